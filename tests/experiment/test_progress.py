import os
import pty

import nbformat
from helpers import python
from nbclient import NotebookClient

SLOW = """
import time, expertenv
class Slow(expertenv.Agent):
    def reset(self, task, rng): pass
    def query(self): return [0]
    def play(self, advice=None): return 0
    def update(self, losses): time.sleep(0.02)
results = expertenv.compare(Slow, horizon=50, seeds=2)
"""


def test_a_terminal_gets_a_bar_and_a_log_gets_nothing():
    assert python("-c", SLOW, env=os.environ | {"FORCE_COLOR": "1"}).stderr == ""
    screen, terminal = pty.openpty()
    python("-c", f"import os; os.dup2({terminal}, 2)" + SLOW, pass_fds=[terminal], env=os.environ | {"TERM": "xterm"})
    os.write(terminal, b".")
    assert "/2" in os.read(screen, 10**5).decode(errors="replace")
    os.close(screen), os.close(terminal)


def test_a_notebook_gets_one_bar_that_clears_and_then_a_table():
    notebook, bars = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(SLOW + "results")]), []

    class Watching(NotebookClient):
        def process_message(self, message, *rest):
            bars.append("<progress" in str(message["content"].get("data")))
            return super().process_message(message, *rest)

    bar, table = Watching(notebook).execute().cells[0].outputs
    assert any(bars)
    assert bar["data"] == {"text/plain": ""}
    assert "<table>" in table["data"]["text/html"]
