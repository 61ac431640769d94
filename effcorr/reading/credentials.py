"""Keeps the secrets of a URL out of messages and saved sums, which get passed around."""

import re

_PASSWORD = re.compile(r"(://[^/\s:@]*:)[^/\s]*(?=@)")
_PARAMETER = re.compile(
    r"([?&](?:[\w.-]*(?:token|signature|credential|secret|password|authz|authorization)"
    r"|sig|api_?key|awsaccesskeyid)=)[^&\s'\"]*?"
    # The member of an archive may follow the value, or a sentence's own punctuation.
    r"(?=[&'\"]|#\S*\.root|#\d+\b|[.,:]?(?:\s|$))",
    re.IGNORECASE,
)


def without_credentials(text: str) -> str:
    """`text`, with "hidden" for the passwords and tokens of its URLs."""
    if "://" not in text:
        return text
    return _PARAMETER.sub(r"\1hidden", _PASSWORD.sub(r"\1hidden", text))
