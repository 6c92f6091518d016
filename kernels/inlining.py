"""Steps that cost nothing to call."""

from kernels.compilation import Function, step


def inline_step(function: Function) -> Function:
    """A step whose code is copied into each kernel that calls it.

    A plain step is passed every field of every array among its arguments, which is slow inside a loop.
    """
    dispatcher = step(function)
    vars(dispatcher)["targetoptions"]["forceinline"] = True
    return dispatcher


def outer_step(function: Function) -> Function:
    """An inline step that calls large steps, and so is not compiled on its own, which would repeat them.

    For any other step, this way of copying takes longer to compile.
    """
    dispatcher = step(function)
    vars(dispatcher)["targetoptions"]["inline"] = "always"
    return dispatcher
