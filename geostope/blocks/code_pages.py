"""Guessing the code page of text that is not UTF-8, from as little as one label.

A model holds too few words for statistics of whole texts. So each language prices the words in
bits, by how usual their letters are in it, and the cheapest reading wins. A reading that is one
bit cheaper is about twice as likely.
"""

import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

LEADING_LETTERS = 20
WORD = re.compile(rb"[A-Za-z]{0,%d}[\x80-\xff][\x40-\x7e\x80-\xff]{0,60}" % LEADING_LETTERS)
"""A word with a byte that is not ASCII. The second byte of an ideograph may look like ASCII."""

SAMPLE_BYTES = 2**20
MOST_WORDS = 100
"""How much text, from the first byte that is not ASCII, and how many distinct words are judged."""

CLEAR_LEAD = 6.0
"""A guess is weak if a reading that gives other text costs less than this many bits more."""

POOR_FIT = 8.0
"""A guess is weak if it costs more bits than this for each byte, as random bytes would."""

ASCII_BITS = 4.5
SIGN_BITS = 9.0
FOREIGN_BITS = 18.0
"""The price of an ASCII character, of one of `SIGNS`, and of what a language does not use."""

ODD_BITS = 8.0
"""The surcharge for what words seldom do, such as changing their script or case in the middle."""

SIGNS = "°²³µ±·\xd7§ºª€£©®«»¿¡№‰…“”„\u2018\u2019\u2013—\xa0"


class Language(NamedTuple):
    """A code page, the bits that choosing it costs, and the price of a word in it."""

    encoding: str
    bits: float
    price: Callable[[str], float]


def guess_code_page(content: bytes) -> tuple[str, bool, str]:
    """Return the likeliest code page of text that holds bytes beyond ASCII.

    With it come whether it is a weak guess, and a word that it gives, to show the user.
    """
    words = _sample_words(content)
    readings = []
    for language in LANGUAGES:
        decoded = [word.decode(language.encoding, errors="replace") for word in words]
        bits = language.bits + sum(map(language.price, decoded))
        readings.append((bits, language, decoded))
    readings.sort(key=lambda reading: reading[0])

    for bits, language, decoded in readings:
        if not decodes(content, language.encoding):
            continue
        rival = min((other for other, _, text in readings if text != decoded), default=math.inf)
        fits = bits - language.bits <= POOR_FIT * sum(map(len, words)) + SIGN_BITS
        return language.encoding, rival - bits < CLEAR_LEAD or not fits, decoded[0]
    raise AssertionError("cp866 decodes any bytes")


def _sample_words(content: bytes) -> list[bytes]:
    """Return the first distinct words that are not ASCII, however far into the text they are."""
    first = re.search(rb"[\x80-\xff]", content)
    assert first is not None
    start = max(first.start() - LEADING_LETTERS, 0)
    return list(dict.fromkeys(WORD.findall(content, start, start + SAMPLE_BYTES)))[:MOST_WORDS]


def decodes(content: bytes, encoding: str) -> bool:
    """Whether some bytes are valid text in an encoding."""
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _in_context(word: str) -> Iterator[tuple[str, str, str]]:
    """Yield each character between the one before it and the one after, or spaces at the ends."""
    return zip(f" {word}", word, f"{word[1:]} ", strict=False)


def _other_price(before: str, character: str, after: str) -> float:
    """Return the price of a character that is none of a language's own letters."""
    if character.isascii():
        return ASCII_BITS
    if character not in SIGNS:
        return FOREIGN_BITS
    is_inside_word = before.isalpha() and after.isalpha() and character not in "\u2019\xa0"
    is_power_first = character in "²³" and after.isalpha()
    return SIGN_BITS + (ODD_BITS if is_inside_word or is_power_first else 0)


def _case_price(word: str) -> float:
    """Return the surcharge for a word that is not in lower case, in capitals or capitalized."""
    odd = 0
    for before, letter, after in _in_context(word):
        if letter.isascii() and before.isascii() and after.isascii():
            continue
        rises = before.islower() and letter.isupper()
        falls_late = before.isupper() and letter.isupper() and after.islower()
        odd += rises or falls_late
    return ODD_BITS * odd


def _latin(accented: str) -> Callable[[str], float]:
    """Return the price of a word in a language that adds some letters to those of ASCII."""
    letter_bits = 4 + math.log2(len(accented))

    def price(word: str) -> float:
        bits = _case_price(word)
        for before, letter, after in _in_context(word):
            if letter.isascii() or (letter.lower() not in accented and letter not in accented):
                bits += _other_price(before, letter, after)
            elif before.isascii() or after.isascii():
                bits += letter_bits
            else:  # Three accented letters in a row.
                bits += letter_bits + ODD_BITS
        if len(word) > 1 and not re.search("[A-Za-z]", word):
            bits += ODD_BITS
        return bits

    return price


def _alphabet(common: str, usual: str, rare: str, vowels: str = "") -> Callable[[str], float]:
    """Return the price of a word in a language with a script of its own, from its small letters.

    If the script writes its vowels, long runs of them or of consonants cost more.
    """
    prices = dict.fromkeys(rare, 8.0) | dict.fromkeys(usual, 5.5) | dict.fromkeys(common, 4.0)
    consonants = "".join(sorted(prices.keys() - set(vowels)))
    unspeakable = f"[{consonants}]{{4}}|[{vowels}]{{3}}"

    def price(word: str) -> float:
        bits = _case_price(word)
        if vowels:
            bits += ODD_BITS / 2 * len(re.findall(unspeakable, word.lower()))
        for before, letter, after in _in_context(word):
            if letter.lower() not in prices:
                bits += _other_price(before, letter, after)
                continue
            bits += prices[letter.lower()]
            bits += ODD_BITS * sum(each.isascii() and each.isalpha() for each in (before, after))
        return bits

    return price


def _ideographs(
    encoding: str, ranges: list[tuple[int, int, float]], mining: str
) -> Callable[[str], float]:
    """Return the price of a word in a language whose code page has two bytes to a character.

    Parameters
    ----------
    encoding
        The national standard, which keeps the everyday characters apart from the rare ones.
    ranges
        The first code, last code and bits of each such range.
    mining
        Characters that are far more usual in a block model than in other text.
    """

    def character_price(character: str) -> float:
        if character.isascii():
            return ASCII_BITS
        if character in mining:
            return 8.0
        code = int.from_bytes(character.encode(encoding, errors="ignore"))
        prices = (bits for first, last, bits in ranges if first <= code <= last)
        return next(prices, FOREIGN_BITS + 4)

    def price(word: str) -> float:
        joints = re.findall(r"(?=[A-Za-z][^\x00-\x7f]|[^\x00-\x7f][a-z])", word)
        return sum(map(character_price, word)) + ODD_BITS / 2 * len(joints)

    return price


CYRILLIC = _alphabet("оеаинтсрвл", "кмдпуяыьгзбчйі", "хжшюцщэфъёїєґўј", "аеиоуыэюяёіїє")
GREEK = _alphabet("αοιετνσηρ", "υπκμλςόάέίήγδω", "χθφβξζψύώϊϋΐΰ", "αεηιουωάέήίόύώϊϋΐΰ")
ARABIC = _alphabet("اليمونرتب", "ةعدسفهكقأحج", "شطصىخإضزذثغئءظؤآپچژگک")
HEBREW = _alphabet("יוהלרתמאב", "שנםדקעחפכס", "גטצןזךףץ")
CHINESE = _ideographs(
    "gb2312",
    [(0xB0A1, 0xD7F9, 12.0), (0xA1A1, 0xA3FE, 13.0), (0xD8A1, 0xF7FE, 17.0)],
    "矿岩石土砂品位金银铜铁铅锌钼镍废围氧化硫原生混合体脉层带密度比重类型性高低富贫量区号块花岗",
)
TRADITIONAL_CHINESE = _ideographs(
    "big5",
    [(0xA440, 0xC67E, 12.5), (0xA140, 0xA343, 13.0)],
    "礦岩石土砂品位金銀銅鐵鉛鋅廢圍氧化硫原生體脈層帶密度比重類型高低量區",
)
JAPANESE = _ideographs(
    "shift_jis",
    [
        (0x829F, 0x8396, 7.0),  # Kana.
        (0x815B, 0x815B, 5.0),  # The mark of a long vowel.
        (0xA6, 0xDF, 8.0),  # Kana of half the width.
        (0x889F, 0x9872, 12.0),
        (0x8140, 0x829A, 13.0),
        (0x989F, 0xEAA4, 17.0),
    ],
    "鉱岩石土砂品位金銀銅鉄鉛亜廃母酸化硫体脈層帯密度比重種類高低量区安山花崗",
)
KOREAN = _ideographs(
    "euc_kr",
    [(0xB0A1, 0xC8FE, 12.0), (0xA1A1, 0xA3FE, 13.0)],
    "광석암품위금은동철연아폐모산화황물체맥층대밀도비중종류고저량구이다의에는하지기리스사자",
)

LANGUAGES = [
    Language("cp1252", 0, _latin("áéíóúñü")),  # Spanish.
    Language("cp1252", 0, _latin("áâãàçéêíóôõú")),  # Portuguese.
    Language("cp1252", 0, _latin("àâçéèêëîïôùûœ")),  # French.
    Language("cp1252", 1, _latin("äöüßåé")),  # German, Swedish and Finnish.
    Language("cp1252", 2, _latin("æøåé")),  # Danish and Norwegian.
    Language("cp1252", 2, _latin("àèéìòù")),  # Italian.
    Language("cp1252", 4, _latin("àáâãäåæçèéêëìíîïðñòóôõöøùúûüýþßœ")),  # Several at once.
    Language("cp1250", 8, _latin("ąćęłńóśźż")),  # Polish.
    Language("cp1250", 8, _latin("áäčďéěíľňóôřšťúůýž")),  # Czech and Slovak.
    Language("cp1250", 9, _latin("áéíóöőúüű")),  # Hungarian.
    Language("cp1250", 9, _latin("ăâîşţ")),  # Romanian.
    Language("cp1250", 9, _latin("čćđšž")),  # Croatian, Serbian and Slovene.
    Language("cp1254", 8, _latin("çğıİöşü")),  # Turkish.
    Language("cp1251", 2, CYRILLIC),
    Language("cp866", 8, CYRILLIC),
    Language("cp1253", 7, GREEK),
    Language("cp1256", 9, ARABIC),
    Language("cp1255", 10, HEBREW),
    Language("gb18030", 3, CHINESE),
    Language("cp950", 7, TRADITIONAL_CHINESE),
    Language("cp932", 4, JAPANESE),
    Language("cp949", 6, KOREAN),
]
