"""Connections to S3, GCS, Azure and web servers, with credentials from the usual places."""

import functools
import os
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from obstore.store import HTTPStore, from_url


class Service(NamedTuple):
    credentials: str  # This tells the user how to supply them.
    largest_object: int = 0
    most_parts: int = 0


_AZURE = Service(
    "set AZURE_STORAGE_CONNECTION_STRING, or AZURE_STORAGE_ACCOUNT_NAME with a key or a token",
    largest_object=50_000 * 4000 * 2**20,
    most_parts=50_000,
)
_WEB = Service("ask for a new link")
SERVICES = {
    "s3": Service(
        "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or for a public bucket "
        "AWS_SKIP_SIGNATURE=true",
        largest_object=10_000 * 5 * 2**30,
        most_parts=10_000,
    ),
    "gs": Service(
        "set GOOGLE_APPLICATION_CREDENTIALS, or for a public bucket GOOGLE_SKIP_SIGNATURE=true",
        largest_object=5 * 2**40,
        most_parts=10_000,
    ),
    "az": _AZURE,
    "abfs": _AZURE,
    "abfss": _AZURE,
    "http": _WEB,
    "https": _WEB,
}
WEB_SCHEMES = ("http", "https")

_AZURE_KEYS = {
    "AccountName": "account_name",
    "AccountKey": "account_key",
    "SharedAccessSignature": "sas_key",
    "BlobEndpoint": "endpoint",
}
Settings = tuple[tuple[str, str], ...]


def connect(root: str, timeout_seconds: int, retries: int) -> Any:
    """Return an obstore store. A change of the environment gives a new one."""
    names = sorted(name for name in os.environ if name.startswith(("AWS_", "GOOGLE_", "AZURE_")))
    return _connect(root, timeout_seconds, retries, tuple((n, os.environ[n]) for n in names))


@functools.lru_cache(maxsize=64)
def _connect(root: str, timeout_seconds: int, retries: int, settings: Settings) -> Any:
    scheme, environment = urlsplit(root).scheme, dict(settings)
    client: Any = {"timeout": timedelta(seconds=timeout_seconds)}
    # A signature lasts five minutes, and obstore does not sign a retry afresh.
    patience = timedelta(seconds=min(timeout_seconds, 180))
    retry: Any = {"max_retries": retries, "retry_timeout": patience}
    if scheme in WEB_SCHEMES:
        return HTTPStore(root, client_options=client | {"allow_http": True}, retry_config=retry)
    options: dict[str, Any] = {}
    if scheme == "s3":
        options = dict(_aws_profile(settings))
    elif SERVICES[scheme] is _AZURE:
        options = _azure_connection(environment.get("AZURE_STORAGE_CONNECTION_STRING", ""))
    named = [value for name, value in settings if "ENDPOINT" in name or name.endswith("BASE_URL")]
    # An endpoint that the user gave as http:// is allowed without encryption.
    if any(url.startswith("http://") for url in [*named, options.get("endpoint", "")]):
        client["allow_http"] = True
    return from_url(root, client_options=client, retry_config=retry, **options)


@functools.lru_cache(maxsize=8)
def _aws_profile(settings: Settings) -> dict[str, Any]:
    """obstore reads variables and machine roles, but not the files of the AWS command line."""
    environment = dict(settings)
    files = [
        environment.get("AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials"),
        environment.get("AWS_CONFIG_FILE", "~/.aws/config"),
    ]
    settled = {"AWS_ACCESS_KEY_ID", "AWS_SKIP_SIGNATURE"} & environment.keys()
    has_files = any(Path(os.path.expanduser(name)).is_file() for name in files)  # noqa: PTH111
    if settled or not (has_files or "AWS_PROFILE" in environment):
        return {}

    from botocore.exceptions import BotoCoreError
    from botocore.session import Session

    try:
        session = Session()
        profile, credentials = session.get_scoped_config(), session.get_credentials()
    except BotoCoreError as error:
        raise PermissionError(f"the AWS profile fails with {type(error).__name__}") from None

    def provide() -> dict[str, Any]:
        key, secret, token, *_ = credentials.get_frozen_credentials()
        # botocore renews them ten minutes or more before they end.
        until = datetime.now(UTC) + timedelta(minutes=10)
        return {
            "access_key_id": key,
            "secret_access_key": secret,
            "token": token,
            "expires_at": until,
        }

    options: dict[str, Any] = {"credential_provider": provide} if credentials else {}
    if "region" in profile and not {"AWS_REGION", "AWS_DEFAULT_REGION"} & environment.keys():
        options["region"] = profile["region"]
    if "endpoint_url" in profile and not any(
        name.startswith("AWS_ENDPOINT") for name in environment
    ):
        options["endpoint"] = profile["endpoint_url"]
    return options


def _azure_connection(text: str) -> dict[str, Any]:
    pairs = (part.strip().partition("=") for part in text.split(";"))
    return {_AZURE_KEYS[key]: value for key, _, value in pairs if key in _AZURE_KEYS}
