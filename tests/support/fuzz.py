"""How long the fuzz tests run, and the values that tend to break things."""

import copy
import os

from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st

# `PIPELOSS_FUZZ=20` runs twenty times the examples of `make test`, with a new seed, and on PostgreSQL too.
FACTOR = int(os.environ.get("PIPELOSS_FUZZ", "1"))
DATABASES = ("sqlite", "postgresql") if FACTOR > 1 else ("sqlite",)

ODD_NUMBERS = [
    0,
    -1,
    5e-324,
    1e-300,
    1e-30,
    1e-6,
    1e6,
    1e30,
    1e300,
    -1e300,
    1.7e308,
    2**31,
    2**63,
    -(2**63) - 1,
    10**400,
]
ODD_TEXTS = ["", "a\0/b", "a/\ud800", "x" * 5000, "٣²", "0001-01-01T00:00+23:59", "9999-12-31T23:59:59-23:59"]
ODD_VALUES = [*ODD_NUMBERS, *ODD_TEXTS, float("nan"), float("inf"), None, True, [], {}, [[]], {"a\0": 1}]
_DAMAGE = (
    st.binary(max_size=3)
    | st.text('09,;.:-+"e=\\*\n\r\0[]{} ', max_size=3).map(str.encode)
    | st.sampled_from([str(each).encode(errors="surrogatepass") for each in ODD_VALUES])
)


def examples(count):
    """Shrinking is left out: it can take minutes, and the failing example is printed as it is."""
    return settings(
        max_examples=count * FACTOR,
        derandomize=FACTOR == 1,
        phases=[Phase.explicit, Phase.generate],
        suppress_health_check=list(HealthCheck),
    )


def places(document):
    """The path to each value inside a JSON document."""
    inner = document.items() if isinstance(document, dict) else enumerate(document) if type(document) is list else ()
    return [(key, *rest) for key, value in inner for rest in [(), *places(value)]]


def replaced(document, place, value):
    changed = parent = copy.deepcopy(document)
    for key in place[:-1]:
        parent = parent[key]
    parent[place[-1]] = value
    return changed


def with_an_odd_value(document):
    return st.builds(replaced, st.just(document), st.sampled_from(places(document)), st.sampled_from(ODD_VALUES))


@st.composite
def damaged(draw, content):
    """The bytes with a few stretches cut out, repeated or overwritten."""
    data = bytearray(content)
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data)))
        stretch = slice(at, at + draw(st.integers(0, 6)))
        data[stretch] = data[stretch] * 2 if draw(st.integers(0, 4)) == 4 else draw(_DAMAGE)
    return bytes(data)
