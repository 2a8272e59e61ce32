import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from pathlib import Path

import pytest
from threadpoolctl import ThreadpoolController

from control_fde import threads


@contextmanager
def two_threads():
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        yield (lambda *call: first.submit(*call).result()), (lambda *call: second.submit(*call).result())


def leave(context):
    context.__exit__(None, None, None)


@pytest.fixture
def blas():
    """The libraries that can have two threads, set to two by a thread that then ends and so keeps no claim."""
    controller = ThreadpoolController().select(user_api="blas")
    with ThreadPoolExecutor(1) as setter:
        limit = setter.submit(controller.limit, limits=2).result()
    able = controller.select(
        filepath=[lib.filepath for lib in controller.lib_controllers if lib.num_threads == 2]
    )
    if not able.lib_controllers:
        pytest.skip("no BLAS here has a pool that the threads share")
    yield able
    with ThreadPoolExecutor(1) as setter:
        setter.submit(limit.restore_original_limits).result()


def counts(controller):
    return {library.num_threads for library in controller.lib_controllers}


@pytest.mark.parametrize("claimed", [False, True])
def test_blas_is_limited_until_the_last_design_ends_although_the_first_ends_first(blas, claimed):
    short, long, users = threads.one_thread(), threads.one_thread(), nullcontext()
    with two_threads() as (first, second):
        if claimed:
            users = first(lambda: blas.limit(limits=2))
        first(users.__enter__), first(short.__enter__), second(long.__enter__), first(leave, short)
        assert counts(blas) == {1}
        second(leave, long)
        assert counts(blas) == {2}
        first(leave, users)
        # The pool's threads live on, and must have left no claim that blocks the user.
        with blas.limit(limits=1):
            assert counts(blas) == {1}


def test_a_limit_that_each_thread_has_for_itself_returns_in_each(monkeypatch):
    class OpenMP(threading.local):
        num_threads = 4

        def get_num_threads(self):
            return self.num_threads

        def set_num_threads(self, number):
            self.num_threads = number

    controller, library = ThreadpoolController(), OpenMP()
    nothing = controller.select(filepath=[])
    controller.lib_controllers, controller.select = [library], lambda **_: nothing
    monkeypatch.setattr(threads, "_controller", lambda _: controller)
    short, long = threads.one_thread(), threads.one_thread()
    with two_threads() as (first, second):
        first(short.__enter__), second(long.__enter__), first(leave, short)
        assert (first(library.get_num_threads), second(library.get_num_threads)) == (4, 1)
        second(leave, long)
        assert second(library.get_num_threads) == 4


def test_silence_holds_in_its_own_thread_and_leaves_no_filter(recwarn):
    warnings.simplefilter("always")
    before, short, long = list(warnings.filters), threads.silenced(), threads.silenced(UserWarning)
    with two_threads() as (first, second):
        first(short.__enter__), second(long.__enter__)
        first(warnings.warn, "silenced"), warnings.warn("another thread", stacklevel=1)
        first(leave, short), first(warnings.warn, "afterwards"), second(warnings.warn, "still silenced")
        second(warnings.warn, "another category", FutureWarning), second(leave, long)
    assert [str(w.message) for w in recwarn] == ["another thread", "afterwards", "another category"]
    assert warnings.filters == before


def test_a_filter_that_the_user_adds_meanwhile_stays():
    with threads.silenced():
        warnings.filterwarnings("error", "the user's")
    with pytest.raises(UserWarning):
        warnings.warn("the user's", stacklevel=1)


def test_borrowed_options_are_one_threads_at_a_time():
    options, waiting = {"maxiters": 7}, threading.Event()

    def solve():
        waiting.set()
        with threads.borrowed(options):
            return dict(options)

    with ThreadPoolExecutor(1) as other:
        with threads.borrowed(options):
            options.clear()
            seen = other.submit(solve)
            waiting.wait()
        assert seen.result() == options == {"maxiters": 7}


def test_no_other_module_saves_and_restores_the_warning_filters():
    users = [
        path.name
        for path in Path(threads.__file__).parent.rglob("*.py")
        if re.search(
            r"^ *(with )?warnings\.(catch_warnings|simplefilter|filterwarnings)",
            path.read_text("utf-8"),
            re.M,
        )
    ]
    assert users == ["threads.py"]
