"""Tables for the manual."""


def print_table(title, header, cells):
    rows = [header, *([method, *row] for method, row in cells.items())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rule = ["=" * width for width in widths]
    print(f".. table:: {title}\n")
    for row in (rule, rows[0], rule, *rows[1:], rule):
        print("   " + "  ".join(map(str.ljust, row, widths)).rstrip())
    print(flush=True)
