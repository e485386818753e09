import subprocess
import sys

from rtengine.precompile import compilation


def test_the_compiling_process_ends_with_the_one_that_waits_for_it():
    """Its warm-up is replaced by one that never ends."""
    endless = compilation._CHILD.replace("warm_up(precise", "threading.Event().wait() or warm_up(precise")
    assert endless != compilation._CHILD
    with subprocess.Popen([sys.executable, "-c", endless, "False"], stdin=subprocess.PIPE) as child:
        child.stdin.close()
        assert child.wait(60) == 1


def test_the_compiling_process_runs_to_its_end_while_waited_for():
    with subprocess.Popen(
        [sys.executable, "-P", "-c", compilation._CHILD, "False"], stdin=subprocess.PIPE
    ) as child:
        assert child.wait() == 0
