"""No warning names a variation that the user never wrote."""

import pytest
from simulated import ANALYSIS, analysis_in, simulated

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")


def test_replicas_of_a_map_change_no_warning(tmp_path):
    events, messages = simulated(1), []
    for replicas in ("", "\nreplicas = 3"):
        changes = 'file = "maps.root"', f'file = "maps.root"{replicas}'
        analysis = analysis_in(tmp_path, ANALYSIS, *changes)
        analysis.measure(events)
        report = analysis.fill({name: x[:8] for name, x in events.items()}).report()
        messages.append(report.warnings)
    assert "tpc statistics 3" in report.counts
    assert any("(net; nominal, " in text or "(net)" in text for text in messages[0])
    assert messages[1] == messages[0]
