"""Mapping a file into memory without keeping it open."""

import ctypes
import mmap
import os
import weakref
from functools import cache

_FAILED = ctypes.c_void_p(-1).value


def mapped(descriptor: int, writes_through: bool = False) -> memoryview:
    """The whole file, copied on write unless it `writes_through`, until the last array over it is gone.

    POSIX only. Before Python 3.13 an `mmap.mmap` holds a descriptor for life, of perhaps only 256.
    """
    libc, size = _libc(), os.fstat(descriptor).st_size
    sharing = mmap.MAP_SHARED if writes_through else mmap.MAP_PRIVATE
    address = libc.mmap(None, size, mmap.PROT_READ | mmap.PROT_WRITE, sharing, descriptor, 0)
    if address == _FAILED:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    memory = (ctypes.c_char * size).from_address(address)
    # At exit, other threads may still be reading it.
    weakref.finalize(memory, libc.munmap, address, size).atexit = False
    return memoryview(memory)


@cache
def _libc() -> ctypes.CDLL:
    libc, pointer, size = ctypes.CDLL(None, use_errno=True), ctypes.c_void_p, ctypes.c_size_t
    libc.mmap.restype = pointer
    libc.mmap.argtypes = [pointer, size, ctypes.c_int, ctypes.c_int, ctypes.c_int, ctypes.c_long]
    libc.munmap.argtypes = [pointer, size]
    return libc
