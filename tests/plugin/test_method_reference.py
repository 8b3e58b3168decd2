import runpy

from support import ROOT


def test_the_method_reference_is_current():
    generator = runpy.run_path(ROOT / "docs" / "generate_methods.py")
    current = generator["PAGE"].read_text(encoding="utf-8") == generator["page"]()
    assert current, "docs/methods.md is stale. Run: python docs/generate_methods.py"
