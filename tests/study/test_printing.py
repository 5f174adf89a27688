import os
import time

import pytest
from matplotlib.figure import Figure

from wslap_deap.common.drawing import export
from wslap_deap.study.report import page

pytestmark = pytest.mark.slow


def figures():
    made = [Figure(figsize=(1, 1)) for _ in range(5)]
    for height, figure in enumerate(made):
        figure.add_subplot().plot([0, height])
    return made


@pytest.mark.parametrize("mishap", [None, lambda: os._exit(1), lambda: 1 / 0, lambda: time.sleep(600)])
def test_several_processes_give_the_files_of_one_whatever_befalls_them(mishap, monkeypatch, capfd):
    parent, drawn_here = os.getpid(), []

    def watched(figure, *kinds):
        drawn_here.append(figure)
        if mishap and os.getpid() != parent:
            mishap()
        return export(figure, *kinds)

    monkeypatch.setattr(page, "export", watched)
    monkeypatch.setattr(page, "usable_cores", lambda: 3)
    monkeypatch.setattr(page, "_PATIENCE_SECONDS", 0.1 if mishap else 600)
    assert page.export_all(figures()) == [export(figure, "png", "pdf") for figure in figures()]
    assert len(drawn_here) == (5 if mishap else 2)
    assert "Traceback" not in capfd.readouterr().err
