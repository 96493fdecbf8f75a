"""Two GPUs, as far as dask-cuda asks about them."""

from types import SimpleNamespace


class NVMLError(Exception):
    pass


NVMLError_NotSupported = NVMLError


def nvmlInit():
    pass


def nvmlDeviceGetCount():
    return 2


def nvmlDeviceGetHandleByIndex(index):
    return index


def nvmlDeviceGetMemoryInfo(handle):
    return SimpleNamespace(total=1 << 30)


def nvmlDeviceGetCpuAffinity(handle, words):
    return [2**64 - 1] * words
