import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="module")
def _one_blas_thread():
    """On a busy machine, threaded BLAS makes the reference a hundred times slower."""
    with threadpool_limits(1):
        yield
