"""Recognises the Windows code page of text that is not Unicode, where the text leaves little doubt."""

import re
from collections.abc import Iterable

_PUNCTUATION = "\xa0€–—‘’‚“”„…°×·«»№"
_WORD = re.compile(rf"[^\x00-@\[-`{{-\x7f{_PUNCTUATION}]+")
_CYRILLIC = re.compile("[\u0400-\u04ff]+")


def guess_code_page(contents: Iterable[bytes]) -> tuple[str, str] | None:
    """The first code page in which every word looks like one, with an example; None if there is no such page."""
    content = b"\n".join(contents)
    for code_page in ("cp1252", "cp1250", "cp1251"):
        try:
            text = content.decode(code_page)
        except UnicodeDecodeError:
            continue
        words = [word for word in dict.fromkeys(_WORD.findall(text)) if not word.isascii()]
        if all(_is_plausible(word, cyrillic=code_page == "cp1251") for word in words):
            return code_page, ", ".join(words[:3])
    return None


def _is_plausible(word: str, cyrillic: bool) -> bool:
    if len(word) == 1 or re.fullmatch("[a-z]+[²³]", word):
        return True
    if not word.isalpha() or not (word.islower() or word.isupper() or word.istitle()):
        return False
    if cyrillic:
        return bool(_CYRILLIC.fullmatch(word))
    # Latin scripts seldom go long without a plain letter; other scripts read as Latin always do.
    return not re.search(r"^[^A-Za-z]{3}$|[^A-Za-z]{4}", word)
