"""What a column's title says. It is understood in full, or not at all."""

import functools
import html
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

# µ as LaTeX writes it, and as it looks after a trip through the wrong encoding.
_MICRO = re.compile(r"\\(?:text|up)?mu|Âµ|Î¼|Ã‚Âµ|[µμΜ]")
_MARKUP = re.compile(r"\\(?:math\w\w|text(?:rm)?|rm|si|unit|[,;:! ])|\\(?=%|[a-z])|[${}]")
# Words, numbers, signs that stand for a unit or an operation, and a minus before a word.
_TOKEN = re.compile(
    r"[^\W\d_]+|\d+|[%°^×·√∆?\ufffd]|\*(?!$)|(?<![\w ])-(?=\w)|(?<=[(\[])['\"′](?=['′]?[)\]])"
)
_ANYWHERE = frozenset(("of", "the", "unit", "units"))


@functools.lru_cache(maxsize=4096)
def plain(title: str) -> str:
    """In lower case, without markup, and with u for micro."""
    text = _MARKUP.sub("", _MICRO.sub("u", html.unescape(title)))
    text = _MICRO.sub("u", unicodedata.normalize("NFKC", text)).replace("_", " ")
    # Split InputPower and gatewayID, but neither dBm nor mW.
    return " ".join(
        re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[a-z]{3})(?=[A-Z]{2})", " ", text).lower().split()
    )


def words(title: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+|%", plain(title)))


def spelt(**spellings: str) -> dict[str, str]:
    """From each spelling to its meaning, which is a spelling too."""
    return {word: name for name, others in spellings.items() for word in (name, *others.split())}


@dataclass(frozen=True, eq=False)
class Role:
    """A meaning that a column can have, and all the words that its title may then hold.

    Attributes:
        name: its name under the keys `columns` and `units`.
        names: groups of words that make a column a candidate. An earlier group beats a later one.
        fillers: words that change nothing.
        meanings: words that do, such as units, each with the name of what it means.
        idioms: patterns in the plain title, each with the words that it stands for.
        holds_values: whether its cells are numbers or times, which tell data from titles.
        forms: the units that it takes, for messages.
    """

    name: str
    names: tuple[str, ...]
    fillers: str = ""
    meanings: Mapping[str, str] = field(default_factory=dict)
    idioms: Mapping[str, str] = field(default_factory=dict)
    holds_values: bool = True
    forms: str = "a plain number"

    @functools.cached_property
    def _known(self) -> set[str]:
        return {*" ".join(self.names).split(), *self.fillers.split(), *self.meanings, *_ANYWHERE}

    @functools.lru_cache(maxsize=4096)  # noqa: B019 (roles are constants)
    def tokens(self, text: str) -> list[str]:
        # Bytes and bits differ by case alone.
        text = plain(re.sub(r"(?<![A-Za-z])(k?)B(?![A-Za-z])", r"\1bytes", text).replace("²", "^2"))
        for pattern, meaning in self.idioms.items():
            text = re.sub(pattern, f" {meaning} ", text)
        tokens = _TOKEN.findall(text.strip())
        # A last "in" is inches.
        return [word for word in tokens[:-1] if word != "in"] + tokens[-1:]

    def rank(self, title: str) -> int | None:
        """Which group of names it has a word of."""
        own = set(self.tokens(title) if self.names else ())
        return next((at for at, group in enumerate(self.names) if own & set(group.split())), None)

    def unknown(self, text: str) -> list[str]:
        return [token for token in self.tokens(text) if token not in self._known]

    def said(self, text: str) -> set[str]:
        return {self.meanings[token] for token in self.tokens(text) if token in self.meanings}
