import dige_extras

import dige_widgets as dige


def test_every_method_keeps_its_contract():
    dige.testing.check_plugin(dige_extras)
