"""Sorts a service's errors into those that may pass and those that will not, and words them.

A server's own text is never repeated, since it may quote a key or a signed request.
"""

import re
from typing import NamedTuple

from obstore import exceptions

from seisdask.errors import MissingSourceError, StorageError
from seisdask.io.storage.services import Service

_STATUS = re.compile(r"status code: (\d{3})|status: (\d{3})")
_CODE = re.compile(r"<Code>(\w+)</Code>")
_NO_BUCKET = ("NoSuchBucket", "ContainerNotFound")
_FULL = ("QuotaExceeded", "XMinioStorageFull", "InsufficientStorage")
_CREDENTIALS = re.compile(
    r"TokenRequest|[Cc]redential|/latest/|/computeMetadata/|/metadata/|oauth2"
)
_NO_RANGES = re.compile(r"RangeNotSupported|NotPartial|[Rr]ange request not supported|non-partial")
_NETWORK = re.compile(r"HttpError|[Rr]eqwest|[Ee]rror performing|timed out|connection|XML|Xml")


class Fault(NamedTuple):
    reason: str
    cure: str
    may_pass: bool = False
    answered: bool = True
    kind: type[StorageError] = StorageError


NO_RANGES = Fault("the server does not send parts of a file", "download it first")
NO_CONDITIONS = Fault("the service does not offer that request", "use another service")


def fault_of(error: BaseException, service: Service) -> Fault:
    text = str(error)
    status = int(found[1] or found[2]) if (found := _STATUS.search(text)) else 0
    code = found[1] if (found := _CODE.search(text)) else ""
    said = f"the server said {status} {code}".strip()
    if code in _NO_BUCKET:
        return Fault("no such bucket", "check its name, or create it", kind=MissingSourceError)
    if _NO_RANGES.search(text):
        return NO_RANGES
    if _CREDENTIALS.search(text.partition("<")[0]) and not code:
        return Fault("no credentials were found", service.credentials, True, answered=False)
    if isinstance(error, FileNotFoundError) or status == 404:
        return Fault("not found", "check the bucket and the name", kind=MissingSourceError)
    if isinstance(error, PermissionError):
        return Fault(text, service.credentials)
    if status == 507 or code in _FULL:
        return Fault("the bucket is full", "free some space")
    refused = exceptions.PermissionDeniedError, exceptions.UnauthenticatedError
    if isinstance(error, refused) or status in (401, 403) or "Token" in code:
        return Fault(f"access was refused{f': {code}' * bool(code)}", service.credentials)
    if "redirect" in text.lower() or code == "AuthorizationHeaderMalformed":
        return Fault("the bucket is in another region", "set AWS_REGION to its own")
    if isinstance(error, NotImplementedError | exceptions.NotSupportedError) or status == 501:
        return NO_CONDITIONS
    if status >= 500 or status in (408, 429) or code == "RequestTimeout":
        return Fault(said, "try again later", may_pass=True)
    if status >= 400:
        return Fault(said, f"check the address, and {service.credentials}")
    if _NETWORK.search(text):
        return Fault("no answer came", "check the address and the network", True, answered=False)
    if isinstance(error, ValueError | exceptions.InvalidPathError):
        return Fault("the name is not valid there", "leave out doubled slashes and dots")
    return Fault("its settings are incomplete or wrong", service.credentials)
