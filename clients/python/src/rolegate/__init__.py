"""The client of rolegate. Start from `Client` or `AsyncClient`."""

from ._async_client import AsyncClient
from ._client import Client
from ._decision import Decision, Outcome
from ._errors import Error, SecretLostError
from ._pages import AsyncPages, Pages
from ._values import to_dict

__all__ = ["AsyncClient", "AsyncPages", "Client", "Decision", "Error", "Outcome", "Pages", "SecretLostError", "to_dict"]
