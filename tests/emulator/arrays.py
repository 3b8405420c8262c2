"""Device arrays. They wrap NumPy arrays, and are not NumPy arrays."""

import operator
from types import SimpleNamespace

import numpy as np

from tests.emulator import machine

SCALARS = (bool, int, float, complex, np.generic)

# The methods on offer, with the keywords that each takes.
REDUCTION = ("axis", "out", "keepdims")
METHODS = {
    "all": REDUCTION,
    "any": REDUCTION,
    "max": REDUCTION,
    "min": REDUCTION,
    "argmax": REDUCTION,
    "argmin": REDUCTION,
    "sum": (*REDUCTION, "dtype"),
    "mean": (*REDUCTION, "dtype"),
    "astype": ("dtype", "order", "copy"),
    "copy": ("order",),
    "conj": (),
}
VIEW_METHODS = {"reshape": (), "ravel": (), "transpose": (), "view": (), "diagonal": ()}


def _require_current(x):
    if x._memory.device != machine.active.current:
        raise ValueError(
            f"The array is on device {x._memory.device}, and the current device is "
            f"{machine.active.current}"
        )


def resident(x):
    """Return an array's values as the next operation on its device would find them."""
    _require_current(x)
    if machine.active.copies:
        machine.active.finish(lambda copy: copy.upward)
    return x._data


def flushed(x):
    """CuPy's own kernels take a subnormal float32 for zero."""
    return np.where(np.abs(x) < np.finfo(x.dtype).tiny, 0, x) if x.dtype == np.float32 else x


def raw(x):
    """Return the NumPy value of one operand of a device operation, or refuse it."""
    if isinstance(x, ndarray):
        machine.active.modelled["bytes"] += x.nbytes
        return resident(x)
    if isinstance(x, SCALARS):
        return x
    raise TypeError(f"Unsupported type {type(x)}")


def wrap(value, *sources, operations=1):
    """Return a result as device arrays, sharing the memory of a source that it views."""
    if isinstance(value, tuple | list):
        return tuple(wrap(item, *sources) for item in value)
    value = np.asarray(value)
    for source in sources:
        if isinstance(source, ndarray):
            if value is source._data:
                return source
            if np.may_share_memory(value, source._data):
                return ndarray(value, source._memory)
    machine.active.call(value, operations)
    return allocated(value)


def allocated(value):
    return ndarray(value, machine.Allocation(value.nbytes))


def apply(function, *operands, **options):
    """Run an elementwise function. A GPU raises no floating-point flags."""
    out = options.pop("out", None)
    if out is not None:
        options["out"] = raw(out)
        machine.active.modelled["bytes"] -= out.nbytes
        machine.active.call(out._data)
    terms = operands[0].shape[-1] if function is operator.__matmul__ else 1
    with np.errstate(all="ignore"):
        return wrap(function(*map(raw, operands), **options), out, operations=terms)


def view(function, source, *args, **options):
    """Run what needs no current device unless it has to copy."""
    value = function(source._data, *args, **options)
    if value.size and not np.may_share_memory(value, source._data):
        return wrap(function(raw(source), *args, **options))
    return ndarray(value, source._memory)


def _index(key):
    """Return a NumPy index, and whether it gathers."""
    parts, gathers = [], False
    for part in key if isinstance(key, tuple) else (key,):
        if isinstance(part, ndarray):
            if part.ndim == 0:
                raise TypeError("A device scalar is not an index; call int() on it")
            part, gathers = raw(part), True
            machine.active.counts["synchronizations"] += part.dtype == bool
        elif isinstance(part, np.ndarray | list):
            machine.active.upload(np.asarray(part).nbytes)
            gathers = True
        parts.append(part)
    # With an ellipsis NumPy returns a 0-d view, as CuPy does, instead of a scalar.
    return (*parts, *(() if any(part is Ellipsis for part in parts) else (...,))), gathers


class ndarray:
    __slots__ = ("_data", "_memory")
    __hash__ = None

    def __init__(self, data, memory):
        self._data, self._memory = data, memory

    shape = property(lambda self: self._data.shape)
    ndim = property(lambda self: self._data.ndim)
    size = property(lambda self: self._data.size)
    dtype = property(lambda self: self._data.dtype)
    itemsize = property(lambda self: self._data.itemsize)
    nbytes = property(lambda self: self._data.nbytes)
    flags = property(lambda self: self._data.flags)
    device = property(lambda self: machine.Device(self._memory.device))
    T = property(lambda self: view(np.transpose, self))
    real = property(lambda self: view(np.real, self))
    imag = property(
        lambda self: view(np.imag, self), lambda self, value: self.imag.__setitem__(..., value)
    )

    data = property(lambda self: SimpleNamespace(ptr=self._data.ctypes.data))

    def get(self, stream=None, order="C", out=None, blocking=True):
        """CuPy would wait on the current device's stream, which need not be this array's."""
        values = resident(self).copy()
        if out is None:
            machine.active.download(self.nbytes)
            return values
        assert (out.shape, out.dtype, out.flags.c_contiguous) == (self.shape, self.dtype, True)
        machine.active.counts.update(downloads=1, bytes_down=self.nbytes)
        machine.active.copies.append(machine.Copy(values, out, upward=False))
        if blocking:
            self.device.synchronize()
        return out

    def set(self, arr, stream=None):
        _require_current(self)
        assert (arr.shape, arr.dtype, self.flags.c_contiguous) == (self.shape, self.dtype, True)
        machine.active.upload(self.nbytes)
        machine.active.copies.append(machine.Copy(arr, self._data, upward=True))
        if stream is None:
            self.device.synchronize()

    def __array__(self, *args, **options):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Use `.get()`.")

    def __array_ufunc__(self, ufunc, method, *operands, **options):
        return apply(ufunc, *operands, **options) if method == "__call__" else NotImplemented

    def __array_function__(self, function, types, args, options):
        # CuPy would hand back a device array, where the caller expects a host one.
        return function(args[0]._data) if function in (np.ndim, np.iscomplexobj) else NotImplemented

    def __getitem__(self, key):
        index, gathers = _index(key)
        if gathers:
            return wrap(np.ascontiguousarray(resident(self)[index]), operations=0)
        return ndarray(self._data[index], self._memory)

    def __setitem__(self, key, value):
        index = _index(key)[0]
        with np.errstate(all="ignore"):
            resident(self)[index] = raw(value)
        machine.active.call(self._data[index], 0)

    def __len__(self):
        return len(self._data)

    def __iter__(self):
        return (self[i] for i in range(len(self)))

    def __bool__(self):
        return bool(self.get())

    def __int__(self):
        return int(self.get())

    def __float__(self):
        return float(self.get())

    def __repr__(self):
        return repr(self._data)


def _check_keywords(name, options, allowed):
    if unknown := options.keys() - set(allowed):
        raise TypeError(f"{name}() got an unexpected keyword argument {unknown.pop()!r}")


def _method(name, allowed):
    def method(self, *args, **options):
        _check_keywords(name, options, allowed)
        with np.errstate(all="ignore"):
            result = getattr(raw(self), name)(*args, **options)
            if name == "astype" and result.dtype != self.dtype:
                result = flushed(self._data).astype(*args, **options)
        return wrap(result, self, operations=self.size / max(np.size(result), 1))

    return method


def _view_method(name):
    return lambda self, *args: view(getattr(np.ndarray, name), self, *args)


def _in_place(function):
    def method(self, other):
        machine.active.call(self._data)
        with np.errstate(all="ignore"):
            function(raw(self), raw(other))
        return self

    return method


def _install():
    for name, allowed in METHODS.items():
        setattr(ndarray, name, _method(name, allowed))
    for name in VIEW_METHODS:
        setattr(ndarray, name, _view_method(name))
    arithmetic = ["add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or", "matmul"]
    for name in [*arithmetic, "lt", "le", "gt", "ge", "eq", "ne", "neg", "abs", "invert"]:
        function = getattr(operator, f"__{name}__")
        setattr(ndarray, f"__{name}__", lambda *operands, f=function: apply(f, *operands))
        if name in arithmetic:
            setattr(ndarray, f"__r{name}__", lambda a, b, f=function: apply(f, b, a))
            setattr(ndarray, f"__i{name}__", _in_place(getattr(operator, f"__i{name}__")))


_install()
