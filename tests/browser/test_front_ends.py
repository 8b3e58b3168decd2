"""JupyterHub with two users, Voila and Notebook 7."""

import os
import shutil
import sys

import pytest
from playwright.sync_api import expect

import browsing
import dige_widgets as dige
from support import ROOT

pytestmark = pytest.mark.browser
EXAMPLES = ROOT / "examples"

#: The example's configuration, but for what a test cannot have: system accounts and fixed ports.
#: Any password lets anyone in here, so this must never be used for a real Hub.
_HUB_CONFIG = """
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
"""


def upload_analyse_download(visit, folder, seed):
    """A study that only this visitor has goes in, and its table comes out."""
    exp = dige.simulate(spots=100 + seed, effect=2, seed=seed)
    folder.mkdir()
    exp.values.to_csv(volumes := folder / "volumes.csv")
    exp.design.to_csv(design := folder / "design.csv")
    visit.upload("design", design)
    visit.upload("volumes", volumes)
    expect(visit["adjuster"]).to_be_attached()
    visit.choose("adjuster", "by")
    visit.click("tab.Results")
    expect(visit["results.volcano"].locator("canvas").first).to_be_visible()
    visit.click("tab.Export")
    expected = dige.analyze(dige.read(volumes, design), adjuster="by")
    assert visit.download("export.results.csv", folder).read_bytes() == dige.export.csv(expected)


def test_two_users_of_a_hub(browser, tmp_path):
    if not shutil.which("configurable-http-proxy"):
        missing = pytest.fail if os.environ.get("CI") else pytest.skip
        missing("JupyterHub needs configurable-http-proxy on PATH: npm install -g configurable-http-proxy")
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


def test_voila(visit, tmp_path):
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
    # Voila's own page asks for an icon font, which the Explorer does not use.
    visit.outside[:] = [url for url in visit.outside if "/@fortawesome/" not in url]


def test_notebook_7_on_the_quick_start(visit, tmp_path):
    with browsing.jupyter(tmp_path, ["notebook"]) as url:
        shutil.copy(ROOT / "dige_widgets" / "cli" / "dige-quickstart.ipynb", tmp_path / "work")
        visit.run_notebook(url("notebooks/dige-quickstart.ipynb"))
        before = visit.headline
        visit.choose("adjuster", "bonferroni")
        assert visit.headline != before and visit.page.locator(".dige-canvas").count() == 4
