"""JupyterHub with two users, Voila, Notebook 7, Firefox, older kernels, and a kernel that can only reply."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

import browsing
import dige_widgets as dige
from firefox import FIREFOX, firefox
from support import ROOT

pytestmark = pytest.mark.browser
EXAMPLES = ROOT / "examples"
#: Folders that each hold another release of ipykernel. `.ci/run` installs them.
OLD_KERNELS = sorted(Path(folder).iterdir()) if (folder := os.environ.get("DIGE_OLD_KERNELS")) else []
_LINKED = """import ipywidgets
explorer, label = dige.Explorer(dige.simulate(spots=200, gels=6, effect=1.5)), ipywidgets.Label()
explorer.observe(lambda change: setattr(label, "value", f"Ran {change.new.pipeline.adjuster.name}"), "result")
display(label, explorer)"""

#: The example's configuration, but for what a test cannot have: system accounts and fixed ports.
#: Any password lets anyone in here, so this must never be used for a real Hub.
_HUB_CONFIG = """
import os

load_subconfig({example!r})
c.JupyterHub.authenticator_class = "dummy"
c.Authenticator.allowed_users = {{"one", "two"}}
c.JupyterHub.spawner_class = "simple"
c.SimpleLocalProcessSpawner.home_dir_template = {homes!r} + "/{{username}}"
c.JupyterHub.bind_url = "http://127.0.0.1:{ports[0]}/dige/"
c.JupyterHub.hub_bind_url = "http://127.0.0.1:{ports[1]}"
c.ConfigurableHTTPProxy.api_url = "http://127.0.0.1:{ports[2]}"
c.Spawner.args = ["--allow-root", "--LabApp.expose_app_in_browser=True"]
c.Spawner.http_timeout = 120
# A Hub drops most variables. These pick the routines that do the sums, and so a result's last digits.
c.Spawner.environment.update(
    {{name: value for name, value in os.environ.items() if name.startswith(("OPENBLAS_", "MKL_", "NPY_"))}}
)
"""


def upload_analyse_download(visit, folder, seed):
    """A study that only this visitor has goes in, and its table comes out."""
    exp = dige.simulate(spots=100 + seed, effect=2, seed=seed)
    folder.mkdir()
    exp.values.to_csv(volumes := folder / "volumes.csv")
    exp.design.to_csv(design := folder / "design.csv")
    visit.upload("design", design)
    visit.upload("volumes", volumes)
    expect(visit["methods"]).to_be_attached()
    visit.show_methods()
    visit.choose("adjuster", "by")
    visit.click("tab.Results")
    expect(visit["results.volcano"].locator("canvas").first).to_be_visible()
    visit.click("tab.Export")
    expected = dige.analyze(dige.read(volumes, design), adjuster="by")
    assert visit.download("export.results.csv", folder).read_bytes() == dige.export.csv(expected)


def test_two_users_of_a_hub(browser, tmp_path):
    browsing.require(
        shutil.which("configurable-http-proxy"), "JupyterHub needs configurable-http-proxy on PATH"
    )
    ports, homes, state = [browsing.free_port() for _ in range(3)], tmp_path / "homes", tmp_path / "hub"
    state.mkdir()
    example = str(EXAMPLES / "jupyterhub" / "jupyterhub_config.py")
    (state / "jupyterhub_config.py").write_text(
        _HUB_CONFIG.format(example=example, homes=str(homes), ports=ports)
    )
    base, visits = (
        f"http://127.0.0.1:{ports[0]}/dige",
        {name: browsing.Visit(browser) for name in ("one", "two")},
    )
    with browsing.serving(
        [sys.executable, "-m", "jupyterhub"], f"{base}/hub/api", state, browsing.own_environment(tmp_path)
    ):
        for name, visit in visits.items():
            (homes / name).mkdir(parents=True)
            shutil.copy(EXAMPLES / "app.ipynb", homes / name)
            visit.page.goto(f"{base}/hub/login?next=%2Fdige%2Fhub%2Fhome")
            visit.page.get_by_label("Username").fill(name)
            visit.page.get_by_label("Password").fill("anything")
            visit.page.keyboard.press("Enter")
            visit.page.wait_for_url(f"{base}/hub/home")
            visit.page.goto(
                f"{base}/hub/spawn?next=/dige/user/{name}/lab/tree/app.ipynb", wait_until="commit"
            )
        for seed, (name, visit) in enumerate(visits.items()):
            visit.page.wait_for_url(f"{base}/user/{name}/lab/**")
            visit.run_notebook()
            upload_analyse_download(visit, tmp_path / name, seed)
        first, second = visits.values()
        expect(first.page.locator(".dige-count")).to_contain_text("100 spots")
        assert second.python("print(dige.config.settings().max_upload_mb)") == "100.0"
        assert second.page.request.get(f"{base}/user/one/api/contents", max_redirects=0).status in (302, 403)
    for visit in visits.values():
        visit.close()
        assert visit.outside == [] and visit.script_errors == []


def test_two_visitors_of_a_preheated_voila(visit, tmp_path):
    port, folder = browsing.free_port(), tmp_path / "work"
    folder.mkdir()
    shutil.copy(EXAMPLES / "app.ipynb", folder)
    command = [
        sys.executable,
        "-m",
        "voila",
        "app.ipynb",
        "--no-browser",
        "--Voila.ip=127.0.0.1",
        "--preheat_kernel=True",
        f"--port={port}",
    ]
    with browsing.serving(
        command,
        f"http://127.0.0.1:{port}/voila/static/voila-style.js",
        folder,
        browsing.own_environment(tmp_path),
    ):
        visit.page.goto(f"http://127.0.0.1:{port}/")
        visit.settle()
        upload_analyse_download(visit, tmp_path / "files", 2)
        assert "import dige_widgets" not in visit.page.locator("body").inner_text()
        visit.page.goto(f"http://127.0.0.1:{port}/")  # the next visitor, who gets the next kernel
        visit.settle()
        assert (
            "spots" not in visit.page.locator(".dige-count").inner_text()
            and not visit.page.locator(".dige-recovery").count()
        )
    assert not list(tmp_path.glob("data/dige_widgets/recovery/*"))  # the next visitor would be offered it
    # Voila's own page asks for an icon font, which the Explorer does not use.
    visit.outside[:] = [url for url in visit.outside if "/@fortawesome/" not in url]


def test_notebook_7_on_the_quick_start(visit, tmp_path):
    with browsing.jupyter(tmp_path, ["notebook"]) as url:
        shutil.copy(ROOT / "dige_widgets" / "cli" / "dige-quickstart.ipynb", tmp_path / "work")
        visit.run_notebook(url("notebooks/dige-quickstart.ipynb"))
        before = visit.headline
        visit.show_methods()
        visit.choose("adjuster", "bonferroni")
        assert visit.headline != before and visit.page.locator(".dige-canvas").count() >= 2


def change_the_adjuster(visit):
    """The work of every background thread arrives: the tree, a chart and the static picture."""
    before = visit.headline
    visit.show_methods()
    visit.choose("adjuster", "holm")
    assert visit.headline != before
    expect(visit["results.volcano"].locator("canvas").first).to_be_visible()
    expect(visit.page.locator(".dige-record")).to_contain_text("→ holm")


@pytest.mark.own_window  # a page knows only the kernels that were there when it was loaded
@pytest.mark.parametrize("folder", OLD_KERNELS or [None], ids=lambda folder: folder and folder.name)
def test_an_older_ipykernel(folder, lab, visit, run):
    browsing.require(folder, "DIGE_OLD_KERNELS names no folder of ipykernel releases; see .ci/run")
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec = {"argv": command, "display_name": folder.name, "language": "python", "env": {"PYTHONPATH": path}}
    (place := lab[0] / "data" / "kernels" / folder.name).mkdir(parents=True)
    (place / "kernel.json").write_text(json.dumps(spec))
    run(_LINKED, kernel=folder.name)
    assert visit.python("import ipykernel; print(ipykernel.__version__)") == folder.name
    change_the_adjuster(visit)
    expect(visit.page.get_by_text("Ran holm", exact=True)).to_be_visible()


def test_where_only_replies_arrive(visit, run):
    """Colab is reported to deliver nothing that is sent between requests. Here such messages are dropped."""
    run(
        """from dige_widgets.widgets.jupyter import kernel, page
kernel.only_replies, replying = lambda: True, []
receive = page.Page.receive
def reply(self, *message):
    self._send = lambda *sent: replying and view.send(*sent)
    replying.append(True)
    receive(self, *message)
    replying.clear()
page.Page.receive = reply
view = dige.Explorer(dige.simulate(spots=200, gels=6, effect=1.5))
view"""
    )
    change_the_adjuster(visit)


def test_firefox(notebook, tmp_path):
    browsing.require(FIREFOX, "this test needs firefox-esr on PATH")
    exp = dige.simulate(spots=200, gels=6, effect=1.5)
    exp.values.to_csv(volumes := tmp_path / "volumes.csv")
    exp.design.to_csv(design := tmp_path / "design.csv")
    expected = dige.analyze(dige.read(volumes, design), adjuster="holm")

    def control(id, part=""):
        return f"""document.querySelector('.dige [data-id="{id}"] {part}')"""

    with firefox(tmp_path) as window:
        window.open(notebook("dige.Explorer()"))
        window.wait_for("document.querySelector('.jp-Cell .cm-content')")
        window.evaluate("document.querySelector('.jp-Notebook').dispatchEvent(new FocusEvent('focus'))")
        session = "window.jupyterapp?.shell.currentWidget?.sessionContext"
        window.wait_for(f"{session}?.session?.kernel?.status === 'idle'")
        window.evaluate(
            "jupyterapp.restored.then(() => jupyterapp.commands.execute('notebook:run-all-cells'))"
        )
        window.settle()
        window.upload(control("design.upload", "input"), design)
        window.upload(control("volumes.upload", "input"), volumes)
        window.wait_for(control("methods"))
        for id in ("tab.Results", "methods"):
            window.click(control(id))
        window.evaluate(
            f"{control('adjuster')}.value = 'holm'; {control('adjuster')}.dispatchEvent(new Event('change'))"
        )
        window.settle()
        assert window.evaluate("document.querySelector('.dige-headline').innerText") == expected.headline()
        window.drag(control("results.volcano", ".dige-canvas"), (0.1, 0.4), (0.95, 0.8))
        assert "spots selected" in window.evaluate("document.querySelector('.dige-selection').innerText")
        window.screenshot(tmp_path / "firefox.png")

        window.click(control("tab.Export"))
        window.click(control("export.results.csv"))
        saved = tmp_path / "downloads" / "results.csv"
        assert browsing.eventually(lambda: saved.exists() and saved.read_bytes() == dige.export.csv(expected))
        window.evaluate(f"{session}.restartKernel()")
        window.wait_for("document.querySelector('.dige-absence')?.innerText.includes('no kernel')")
