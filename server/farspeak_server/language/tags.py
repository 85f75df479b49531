"""A model's language as a BCP 47 tag: from its user, or from a name that says it."""

import re

from farspeak_server.language.names import NAMES
from farspeak_shared.errors import InputError

# Those that a model's name is searched for. With more, too many words would pass for a language.
_COMMON = "ar ca cs da de el en es fa fi fr he hi hu it ja kk ko nl no pl pt ro ru sv tr uk vi zh"
_CODES = {NAMES[code]: code for code in _COMMON.split()} | {"deutsch": "de", "mandarin": "zh"}
# Inside a longer name these are as likely to mean something else.
_DOUBTFUL = {"ar", "ca", "da", "el", "fi", "he", "hi", "it", "no", "ro", "uk"}
_REGIONS = {
    "ar": "eg sa tn", "de": "at ch de", "el": "gr", "en": "au ca gb in nz us", "es": "ar es mx",
    "fr": "be ca ch fr", "it": "it", "nl": "be nl", "pt": "br pt", "ru": "ru", "tl": "ph",
    "zh": "cn hk tw",
}  # fmt: skip
# Vosk's and CMU's downloads have the language in a fixed place, though some give its country.
_PUBLISHED = re.compile(r"\b(?:vosk model(?: small| big)?|cmusphinx) ([a-z]{2})\b ?(\w*)")
_COUNTRIES = {"cn": "zh", "kz": "kk", "ua": "uk", "vn": "vi"}


def checked_tag(given: str) -> str:
    """Spelt the usual way: pt_br becomes pt-BR."""
    if not re.fullmatch(r"[A-Za-z]{2,3}([-_][A-Za-z0-9]{2,8}){0,4}", given):
        raise InputError(f"{given[:100]!r} is not a language tag, such as de or pt-BR")
    language, *rest = re.split("[-_]", given.lower())
    return "-".join([language, *({2: x.upper(), 4: x.title()}.get(len(x), x) for x in rest)])


def tag_in_name(name: str) -> str:
    """Empty unless the name says one language."""
    words = re.findall(r"[a-z0-9]+", name.lower())
    if published := _PUBLISHED.search(" ".join(words)):
        return _with_region(_COUNTRIES.get(published[1], published[1]), published[2])
    tags: dict[str, str] = {}
    while words:
        word, is_whole_name = words.pop(0), name.lower() in _CODES.values()
        tag = _with_region(code := _CODES.get(word, word), words[0] if words else "")
        if tag != code:
            words.pop(0)
        if tag != code or (code in _CODES.values() and (is_whole_name or word not in _DOUBTFUL)):
            tags.setdefault(code, tag)
    return tags.popitem()[1] if len(tags) == 1 else ""


def _with_region(code: str, following: str) -> str:
    return f"{code}-{following.upper()}" if following in _REGIONS.get(code, "").split() else code
