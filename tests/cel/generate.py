"""Random conditions, and random inputs for them. The odd values are those that have caused wrong allows."""

import json

TEXTS = [
    "",
    "a",
    "ann",
    "Ann",
    "a@b",
    "a&b",
    "a b",
    " a ",
    "a,b",
    "a\nb",
    "[a]",
    "é",
    "٣",
    "ß",
    "K",
    "山田",
    "10",
    "-1",
]
TEXTS += ["1.5", "1e3", "0x10", "+7", " 7", "true", "TRUE", "t", "NaN", "inf", "9223372036854775808"]
NUMBERS = [0, 1, -1, 2, 3, 0.5, -0.5, 1.5, 1000, 1234567, 1e-7, 1600000000, 1600000000000, 253402300800]
NUMBERS += [2**53 - 1, 2**53, 2**53 + 1, 1234567890123456789, 1234567890123456790, 1e19, -1e19, 1e300]
DURATIONS = ["0", "1h", "90m", "1.5h30m", "-1h", "+1h", "1h-30m", "5h ago", "30d", "1 h", "1H", "1", ".5s", "1.s", "h"]
DURATIONS += ["1us", "1µs", "0.4ns", "999ms", "1500ms", "2562048h", "87660000h", "87660001h", "inf", "1e3s", " 1h", ""]
TIMES = ["2020-01-01T00:00:00Z", "2099-01-01T00:00:00Z", "2099-01-01", "2024-02-29T23:59:59.5+09:00"]
TIMES += ["2023-02-29T00:00:00Z", "2020-01-01 00:00:00Z", "2020-01-01t00:00:00z", "2020-01-01T00:00:00"]
TIMES += ["0001-01-01T00:00:00Z", "0000-12-31T00:00:00Z", "9999-12-31T23:59:59Z", "9999-12-31T23:59:59-01:00"]
TIMES += ["2016-12-31T23:59:60Z", "2020-01-01T24:00:00Z", "2020-01-01T00:00:00+0100", "2026-03-29T01:30:00Z"]
TIMES += ["1969-12-31T23:59:59.5Z", "2020-01-01T00:00:00.1234567891Z", " 2020-01-01T00:00:00Z", "infinite-future"]
ZONES = ["UTC", "Europe/Berlin", "Asia/Kolkata", "+01:00", "-09:30", "01:00", "+1", "+25:00", "Europe/Berln", "Z", ""]
PATTERN_PARTS = [
    "a",
    "b",
    "n",
    "A",
    "@",
    "&",
    ".",
    "^",
    "$",
    "|",
    " ",
    "é",
    "ß",
    "k",
    "{",
    "}",
    "]",
    "-",
    "(?i)",
    "(?s)",
]
PATTERN_PARTS += ["(?m)", "(?x)", "(?u)", "(a|b)", "(?:an)", "(?P<x>a)", "[^[\\]]", "[]a]", "[a-]", "\\Qa&\\E", "\\x61"]
PATTERN_PARTS += [f"\\{letter}" for letter in "dDwWsSbBAzZ<>.n1"] + [
    "\\pL",
    "\\p{Lu}",
    "\\PL",
    "\\p{Han}",
    "\\p{Letter}",
]
CLASS_PARTS = [
    "a",
    "b",
    "a-n",
    "@",
    "&",
    "&&",
    "--",
    "~~",
    "[",
    "[a]",
    "^",
    "é",
    "\\d",
    "\\W",
    "\\pL",
    "[:alpha:]",
    "*",
]
REPEATS = ["", "", "", "*", "+", "?", "*?", "{2}", "{1,255}", "{,2}", "{2,1}", "++"]
TIME_PARTS = [
    "FullYear",
    "Month",
    "DayOfYear",
    "DayOfMonth",
    "Date",
    "DayOfWeek",
    "Hours",
    "Minutes",
    "Seconds",
    "Milliseconds",
]
ORDER = ["==", "!=", "<", "<=", ">", ">="]
KINDS = ["bool", "text", "number", "list", "map", "duration", "time"]


def inputs(random):
    """One `resource` or `context`. A field is mostly of the kind that it is named after."""

    def value(kind, depth=0):
        if random.random() < 0.08:
            return None
        if random.random() < 0.08:
            kind = random.choice(KINDS[:3] if depth else KINDS)
        match kind:
            case "list":
                item = random.choice(["text", "text", "number"])
                return [value(item, depth + 1) for _ in range(random.randrange(4))]
            case "map":
                return {key: value("text", depth + 1) for key in ["a", "ann"] if random.random() < 0.6}
            case "text":
                return random.choice(TEXTS[:6] if random.random() < 0.4 else TEXTS)
        return random.choice({"bool": [True, False], "number": NUMBERS, "duration": DURATIONS, "time": TIMES}[kind])

    return {kind: value(kind) for kind in KINDS if random.random() < 0.95}


class Conditions:
    """Each method gives an expression that mostly has the type that it is named after."""

    def __init__(self, random):
        self.random = random
        self.depth = 0

    def condition(self):
        return self.random.choice(["{}", "!({})"]).format(self.expand("bool"))

    def expand(self, kind):
        """Picks a form of that kind, and fills in its `<parts>`. The first two forms of a kind are leaves."""
        if self.depth and self.random.random() < 0.02:
            kind = self.random.choice(["bool", "text", "int", "double", "list"])
        forms = getattr(self, kind)()
        form = self.random.choice(forms[:2] if self.random.random() < self.depth * 0.3 else forms)
        self.depth += 1
        for part in ["bool", "text", "int", "double", "list", "map", "duration", "time"]:
            while f"<{part}>" in form:
                form = form.replace(f"<{part}>", self.expand(part), 1)
        self.depth -= 1
        return form

    def field(self, name):
        return f"{self.random.choice(['resource', 'context'])}.{name}"

    def quoted(self, texts):
        return json.dumps(self.random.choice(texts), ensure_ascii=False)

    def pattern(self):
        def part():
            if self.random.random() < 0.6:
                return self.random.choice(PATTERN_PARTS)
            return self.random.choice(["[", "[^"]) + "".join(self.random.sample(CLASS_PARTS, 3)) + "]"

        body = "".join(part() + self.random.choice(REPEATS) for _ in range(self.random.randint(1, 3)))
        return self.quoted([body, f"^{body}$"])

    def bool(self):
        order, equal = self.random.choice(ORDER), self.random.choice(ORDER[:2])
        macro = self.random.choice(["all", "exists", "exists_one"])
        any_field = self.field(self.random.choice(KINDS))
        return [
            self.field("bool"),
            f"has({any_field})",
            f"has({self.field('map')}.ann)",
            f"({any_field} {equal} {self.field(self.random.choice(KINDS))})",
            *[f"(resource.{kind} {equal} context.{kind})" for kind in ["number", "list", "map"]],
            *[f"(<{kind}> {order} <{kind}>)" for kind in ["text", "int", "double", "duration", "time"] * 2],
            f"(<int> {order} <double>)",
            f"(uint(<double>) {order} <int>)",
            f"(<list> {equal} <list>)",
            f"(type({any_field}) {equal} {self.random.choice(['double', 'string', 'list', 'map', 'bool'])})",
            *["(<bool> && <bool>)", "(<bool> || <bool>)", "(<bool> ? <bool> : <bool>)", "!(<bool>)", "bool(<text>)"],
            *["(<text> in <list>)", "(<double> in <list>)", "(<int> in <list>)", "(<text> in <map>)"],
            f"<list>.{macro}(x, x {order} <text>)",
            f"<list>.{macro}(x, x in <list>)",
            f"<map>.{macro}(x, x {equal} <text>)",
            f"<text>.{self.random.choice(['contains', 'startsWith', 'endsWith'])}(<text>)",
            *[f"{self.field('text')}.matches({self.pattern()})" for _ in range(6)],
            f"sets.{self.random.choice(['contains', 'intersects'])}(resource.list, context.list)",
        ]

    def text(self):
        return [
            *[self.field("text"), self.quoted(TEXTS), "subject.id", "(<text> + <text>)"],
            *["<text>.lowerAscii()", "<text>.upperAscii()", "<text>.trim()", "<text>.substring(<int>)"],
            *["(<text> + '').substring(<int>, <int>)", "<text>.replace(<text>, <text>)", "<list>.join(<text>)"],
            *["<text>.replace(<text>, <text>, <int>)", "<list>[<int>]", "<map>[<text>]", f"{self.field('map')}.a"],
            *[f"string(<{kind}>)" for kind in ["int", "double", "bool", "duration", "time"]],
        ]

    def int(self):
        part = self.random.choice(TIME_PARTS)
        return [
            f"int({self.field('number')})",
            str(self.random.choice([0, 0, 1, 1, 2, 3, 12, "(-1)", 1000, 2**53 + 1, 2**63 - 1])),
            *[
                "int(<text>)",
                "int(<double>)",
                "int(<time>)",
                "size(<text>)",
                "size(<list>)",
                "size(<map>)",
                "(-(<int>))",
            ],
            f"(<int> {self.random.choice('+-*/%')} <int>)",
            f"<time>.get{part}()",
            f"<time>.get{part}({self.quoted(ZONES)})",
            f"<duration>.get{self.random.choice(TIME_PARTS[6:])}()",
        ]

    def double(self):
        return [
            self.field("number"),
            self.random.choice(["0.0", "1.0", "0.5", "1000.0", "9007199254740992.0"]),
            *["double(<text>)", "double(<int>)", f"(<double> {self.random.choice('+-*/')} <double>)"],
        ]

    def list(self):
        return [
            *[self.field("list"), '["ann", "a", 1]', "[<text>, <double>]", "(<list> + <list>)"],
            *["<text>.split(<text>)", "<text>.split(<text>, <int>)", "<list>.filter(y, y != <text>)"],
            "<list>.map(y, y + <text>)",
        ]

    def map(self):
        return [self.field("map"), '{"a": "ann"}', "{<text>: <text>, <text>: <text>}"]

    def duration(self):
        return [
            *[f"duration({self.field('duration')})", f"duration({self.quoted(DURATIONS[:5])})"],
            *["(<time> - <time>)", f"(<duration> {self.random.choice('+-')} <duration>)"],
        ]

    def time(self):
        return [
            *[f"timestamp({self.field('time')})", f"timestamp({self.quoted(TIMES[:2])})"],
            *[f"timestamp(int({self.field('number')}))", f"(<time> {self.random.choice('+-')} <duration>)"],
        ]
