"""A JupyterHub for one lab on one Linux machine, with no internet.

Copy this folder to /etc/jupyterhub, then as root, in a folder for the Hub's state that only root can read:

    jupyterhub -f /etc/jupyterhub/jupyterhub_config.py
"""

import os
import sysconfig
from pathlib import Path

c = get_config()  # noqa: F821

# People log in with their system accounts, and each one's server runs as that account in its own home.
c.JupyterHub.authenticator_class = "pam"
c.PAMAuthenticator.allowed_groups = {"dige"}
c.JupyterHub.spawner_class = "localprocess"

# Only this machine can connect. Put your HTTPS proxy in front, or open the port with a certificate:
#   c.JupyterHub.bind_url = "https://:443/dige/"
#   c.JupyterHub.ssl_cert, c.JupyterHub.ssl_key = "/etc/ssl/hub.crt", "/etc/ssl/private/hub.key"
c.JupyterHub.bind_url = "http://127.0.0.1:8000/dige/"

c.Spawner.default_url = "/lab"
c.Spawner.environment = {
    # Servers and kernels come from the Hub's own environment, so both have the widgets.
    "PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)]),
    # The settings in this folder take precedence over each user's own. Everyone must be able to read it.
    "JUPYTER_CONFIG_PATH": str(Path(__file__).resolve().with_name("users")),
}
