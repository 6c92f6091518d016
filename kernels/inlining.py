"""Steps that cost nothing to call."""

from kernels.compilation import Function, step


def inline_step(function: Function) -> Function:
    """A step whose code is copied into each kernel that calls it.

    A plain step is passed every field of every array among its arguments, which is slow inside a loop.
    """
    dispatcher = step(function)
    vars(dispatcher)["targetoptions"]["forceinline"] = True
    return dispatcher
