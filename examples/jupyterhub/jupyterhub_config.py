"""A JupyterHub for one lab on one Linux machine, with no internet.

Copy this folder to /etc/jupyterhub, then as root, in a folder for the Hub's state that only root can read:

    jupyterhub -f /etc/jupyterhub/jupyterhub_config.py
"""

import os
import pwd
import sys
import sysconfig
from pathlib import Path

from jupyterhub.spawner import LocalProcessSpawner

c = get_config()  # noqa: F821

# People log in with their system accounts, and each one's server runs as that account in its own home.
c.JupyterHub.authenticator_class = "pam"
c.PAMAuthenticator.allowed_groups = {"dige"}


class LimitedSpawner(LocalProcessSpawner):
    """Starts each server in a systemd scope, whose cgroup limits the memory of all the user's kernels together."""

    def make_preexec_fn(self, name):
        return lambda: os.chdir(pwd.getpwnam(name).pw_dir)

    async def start(self):
        account = pwd.getpwnam(self.user.name)
        # Only root may make the scope, so the account is taken on inside it.
        as_user = ["setpriv", f"--reuid={account.pw_uid}", f"--regid={account.pw_gid}", "--init-groups"]
        self.cmd = [
            "systemd-run",
            "--scope",
            "--quiet",
            "--property=MemoryMax=4G",
            *as_user,
            "jupyterhub-singleuser",
        ]
        return await super().start()


c.JupyterHub.spawner_class = LimitedSpawner

# Servers that were idle for eight hours are stopped. The Explorer offers their work again at the next start.
c.JupyterHub.services = [
    {"name": "idle-culler", "command": [sys.executable, "-m", "jupyterhub_idle_culler", "--timeout=28800"]}
]
c.JupyterHub.load_roles = [
    {
        "name": "idle-culler",
        "services": ["idle-culler"],
        "scopes": ["list:users", "read:users:activity", "read:servers", "delete:servers"],
    }
]

# Only this machine can connect. Put your HTTPS proxy in front, or open the port with a certificate:
#   c.JupyterHub.bind_url = "https://:443/dige/"
#   c.JupyterHub.ssl_cert, c.JupyterHub.ssl_key = "/etc/ssl/hub.crt", "/etc/ssl/private/hub.key"
c.JupyterHub.bind_url = "http://127.0.0.1:8000/dige/"

c.Spawner.default_url = "/lab"
c.Spawner.environment = {
    # Servers and kernels come from the Hub's own environment, so both have the widgets.
    "PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)]),
    # Otherwise every kernel starts a thread, with its buffers, for each of the machine's cores.
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    # The settings in this folder take precedence over each user's own. Everyone must be able to read it.
    "JUPYTER_CONFIG_PATH": str(Path(__file__).resolve().with_name("users")),
}
