"""JSON without its traps: repeated keys, unbounded nesting and unhelpful syntax errors."""

import json
import re
from collections import Counter
from itertools import accumulate
from typing import Any

from gaschance import limits
from gaschance.errors import InputError

# The closing quote is optional so that a cut-off string is passed once, not once for each quote.
_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_BRACKET = re.compile(r"[\[\]{}]")
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")


def parse_json(text: str) -> Any:
    """The value in `text`. NaN passes, so that the check of its item can name the place."""
    if not text.strip():
        raise InputError("is empty. Supply the whole file.")
    unclosed = _check_size(text)
    try:
        value = json.loads(text, object_pairs_hook=_object)
        if _SURROGATE.search(text):
            json.dumps(value, ensure_ascii=False).encode()
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(_explained(error, unclosed)) from None
    except UnicodeEncodeError:
        raise InputError("has a \\u escape that is half a character. Retype that text.") from None
    except ValueError:
        raise InputError("has a number with thousands of digits. Supply the real value.") from None
    return value


def _check_size(text: str) -> int:
    """Refuse what would be costly to build, and count the brackets left open at the end."""
    if sum(map(text.count, "[]{}")) > limits.JSON_BRACKETS:
        raise InputError(
            f"has more than {limits.JSON_BRACKETS:,} brackets, far more than a case of "
            f"{limits.NODES:,} nodes, which is the limit. Check that it is the right file."
        )
    steps = [1 if bracket in "[{" else -1 for bracket in _BRACKET.findall(_STRING.sub("", text))]
    if max(accumulate(steps), default=0) > limits.NESTING:
        raise InputError(
            f"is nested more than {limits.NESTING} levels deep, which is the limit; a case needs "
            "6. Check that it is the right file."
        )
    return sum(steps)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        owner = f"the object with the id {result['id']!r:.60}" if "id" in result else "one object"
        raise InputError(f"the key {key!r} is repeated in {owner}. Keep only the one you mean.")
    return result


def _explained(error: json.JSONDecodeError, unclosed: int) -> str:
    place = f"line {error.lineno}, column {error.colno}"
    rest = error.doc[error.pos :].strip()
    in_last_value = re.fullmatch(r"[\w.+\-\\]*", rest) or error.msg.startswith("Unterminated")
    if unclosed > 0 and in_last_value:
        return f"is cut short at {place}: its brackets are not closed. Supply the whole file."
    excerpt = error.doc[max(error.pos - 20, 0) : error.pos + 20].strip()
    return (
        f"is not valid JSON at {place}, near {excerpt!r} ({error.msg}). JSON needs straight double "
        "quotes and decimal points, and allows no comments and no comma after a last item."
    )
