import pickle
import subprocess
import sys

from backtest.report.figures import draw, figure_jobs
from backtest.report.findings import Findings
from tests.backtest.runs import Forecaster, equal, market, run


def test_a_job_drawn_alone_from_a_pickle_gives_the_same_bytes():
    result = run(market(40), {"bound": Forecaster(0.03), "equal": equal})
    jobs = figure_jobs(Findings.of(result))[:3]
    copy, copied_jobs = pickle.loads(pickle.dumps((result, jobs)))
    assert [draw(copy, job) for job in reversed(copied_jobs)][::-1] == [draw(result, job) for job in jobs]


def test_only_drawing_loads_matplotlib():
    program = (
        "import sys, backtest.report.page, backtest.report.figures; sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
