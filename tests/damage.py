"""Spoils text as careless typing and copying do."""

_STRAYS = [*"0 9.,;:-+/°'\"NSEWOde[]{}é٣²\0\t", "nan", "inf", "1e999", "999999", "  "]


def damaged(rng, text):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(text) + 1)
        text = text[:start] + rng.choice(["", *_STRAYS]) + text[start + rng.randrange(3) :]
    return text
