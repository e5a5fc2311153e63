from tests.files.conftest import read

__all__ = ["read"]
