"""The library's messages, for a reader who does not use it."""

import re

_FOR_A_PROGRAMMER = re.compile(r"\b[a-z_]+=(?![\d.-])|`|^Try |\bhl\.|\w\(\)")


def statuses(text: str) -> str:
    return re.sub(r"\b(not_identified|invalid_data)\b", lambda x: x[0].replace("_", " "), text)


def prose(message: str) -> str:
    """Less the sentences that tell a user what to type next."""
    sentences = re.split(r"(?<=\.) (?=[A-Z])", statuses(message))
    return " ".join(each for each in sentences if not _FOR_A_PROGRAMMER.search(each))
