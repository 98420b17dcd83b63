"""Markdown, printed row by row."""


def percent(share):
    return f"{float(f'{100 * share:.2g}'):g}%"


def table(*header):
    row(*header)
    row(*["---"] * len(header))


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
