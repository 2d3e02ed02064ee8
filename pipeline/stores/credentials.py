"""Keeps credentials out of stores, messages and logs. They belong in the environment."""

import os
import re

_SECRET_VARIABLES = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "PREFECT_API_KEY")


def without_credentials(text: str) -> str:
    text = re.sub(r"(?<=://)\S+@", "***@", text)
    text = re.sub(r"(?i)([?&][\w-]*(?:key|secret|token|signature|credential)[\w-]*=)[^\s&\"']+", r"\1***", text)
    for name in _SECRET_VARIABLES:
        if len(secret := os.environ.get(name, "")) >= 8:  # a shorter one would match ordinary words
            text = text.replace(secret, "***")
    return text


def check_url(written: str) -> str:
    """A store's URL in its plain form. Raises ValueError, which repeats no credential."""
    scheme, _, rest = written.strip().partition("://")
    shown = without_credentials(written.strip())
    if scheme.lower() != "s3":
        raise ValueError(f"{shown} can't hold a store; give a folder's path, or s3://bucket/name.zarr")
    parts = [part for part in rest.split("/") if part]
    if "?" in rest or re.search("[:@]", rest.partition("/")[0]):
        raise ValueError(
            "an s3:// address takes no credentials, host or options; write s3://bucket/name.zarr, and set "
            "AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL in the environment"
        )
    if not parts or not re.fullmatch(r"[\w.-]+", parts[0]) or {".", ".."} & set(parts):
        raise ValueError(f"{shown} is not a place in a bucket; write s3://bucket/name.zarr")
    return "s3://" + "/".join(parts)
