"""`python -m rtengine.precompile`: fill the cache of kernels, so that no later start has to compile."""

import argparse
import os
import threading

from rtengine.daemon.host.memory import collecting_seldom
from rtengine.one_thread import limit_blas


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m rtengine.precompile",
        description="Compile the solver now, so that no later start has to. It can take minutes.",
    )
    parser.add_argument(
        "--scope",
        choices=("live", "precise", "all"),
        default="all",
        help="what live streams need; also products and SSR; also RINEX files (the default)",
    )
    # For `compile_apart`, whose child must not outlive it.
    parser.add_argument("--while-input-is-open", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.while_input_is_open:
        threading.Thread(target=_exit_at_end_of_input, daemon=True).start()
    limit_blas()
    with collecting_seldom():
        from receivers.kernel_folders import places_in_use
        from rtengine.precompile.warm_up import warm_up, warm_up_rinex

        if not places_in_use():
            parser.exit(1, "no folder for compiled code can be written; name one in NUMBA_CACHE_DIR\n")
        warm_up(precise=options.scope != "live")
        if options.scope == "all":
            warm_up_rinex()
    print("the compiled code is in", " and ".join(map(str, sorted(places_in_use()))))


def _exit_at_end_of_input() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    main()
