"""Read a YAML file against the JSON Schema, which is the one list of keys and types.

The schema also decides what a scalar is. So ``1e-3`` is a number where one is wanted, and a leg named ``on`` or
``1`` is text.
"""

import functools
import json
import re
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft7Validator
from jsonschema.exceptions import relevance

from legged_aghf import limits
from legged_aghf.errors import PlanningError, invalid, unknown_name
from legged_aghf.files.text import UNDECODED, read_text

DATA = Path(__file__).resolve().parents[1] / "data"
_NUMBER = re.compile(r"[-+]?((\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d+)?|\.?(inf|infinity|nan))", re.IGNORECASE)
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_TYPES = {
    "object": "a mapping",
    "array": "a list",
    "string": "text",
    "number": "a number",
    "integer": "a whole number",
    "boolean": "true or false",
}
Schema = dict[str, Any]


@functools.cache
def schema() -> Schema:
    """Return the schema of scenario files; that of robot files is its definition ``robot``."""
    return json.loads((DATA / "scenario.schema.json").read_text(encoding="utf-8"))


def _compose(path: Path) -> yaml.Node:
    # Characters that YAML forbids, or reads as line breaks, come from legacy code pages in comments.
    text = re.sub("[\x01-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028\u2029]", UNDECODED, read_text(path, limits.YAML_BYTES))
    text = re.sub(
        r"(?<=[^\t\n ])[ \t]*\t[ \t]*|(?m:^[ \t]+(?=$|#))", " ", text
    )  # only indentation makes a tab ambiguous
    try:
        depth = aliases = 0
        for event in yaml.parse(text, yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            aliases += isinstance(event, yaml.AliasEvent)
            limits.within_limit(f"{path}: the depth of nesting", depth, limits.YAML_DEPTH)
            limits.within_limit(f"{path}: the number of aliases", aliases, limits.YAML_ALIASES)
        documents = [node for node in yaml.compose_all(text, yaml.SafeLoader) if node.value]
    except yaml.MarkedYAMLError as error:
        line = f":{error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = "; indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
        raise invalid(f"{path}{line}: this is not valid YAML: {error.problem}{hint}") from error
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise invalid(f"{path}: this is not valid YAML: {str(error).splitlines()[0]}") from error
    if len(documents) != 1:
        raise invalid(f"{path}: the file {'holds several YAML documents, not one' if documents else 'is empty'}")
    return documents[0]


class _Reader:
    """Turns YAML nodes into plain values, and remembers the line of each."""

    def __init__(self, path: Path) -> None:
        self.path, self.count = path, 0
        self.lines: dict[tuple[str | int, ...], int] = {}

    def error(self, where: tuple[str | int, ...], message: str, line: int | None = None) -> PlanningError:
        place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in where).lstrip(".")
        return invalid(f"{self.path}:{line or self.lines.get(where, 1)}: {f'in {place}: ' if place else ''}{message}")

    def _visit(self, depth: int) -> None:
        self.count += 1
        limits.within_limit(f"{self.path}: the number of values, aliases written out,", self.count, limits.YAML_VALUES)
        limits.within_limit(f"{self.path}: the depth of nesting", depth, limits.YAML_DEPTH)

    def value(self, node: yaml.Node, rule: Schema, where: tuple[str | int, ...]) -> Any:
        self._visit(len(where))
        self.lines[where] = node.start_mark.line + 1
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise self.error(where, f"the tag {node.tag} is not allowed")
        rule = _branch(rule, node)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, rule, where)
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, rule.get("items", {}), (*where, i)) for i, item in enumerate(node.value)]
        text, types = node.value.strip(), rule.get("type", ())
        if UNDECODED in text:
            raise self.error(where, f"{text!r} has characters in an unknown encoding; save the file as UTF-8")
        if node.tag.endswith(":null"):
            return None
        if ("number" in types or "integer" in types) and _NUMBER.fullmatch(text):
            return float(re.sub(r"_|\.(?=[inIN])", "", text))
        if "boolean" in types:
            return _TRUTH.get(text.lower(), text)
        return text.lower() if "enum" in rule else text

    def _entries(
        self, node: yaml.Node, where: tuple[str | int, ...], depth: int
    ) -> dict[str, tuple[yaml.Node, yaml.Node]]:
        """Return a mapping's keys and values by lower-case key, with merged mappings (``<<``) underneath."""
        self._visit(depth)
        if not isinstance(node, yaml.MappingNode):
            raise self.error(where, "<< can only merge mappings")
        merged: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        own: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self.error(where, "a key must be plain text", key.start_mark.line + 1)
            name = key.value.strip().casefold()
            if name == "<<":
                for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    merged = self._entries(source, where, depth + 1) | merged
            elif name in own:
                raise self.error(
                    where,
                    f"the key {key.value!r} is repeated; it is also on line {own[name][0].start_mark.line + 1}",
                    key.start_mark.line + 1,
                )
            else:
                own[name] = key, value
        return merged | own

    def _mapping(self, node: yaml.Node, rule: Schema, where: tuple[str | int, ...]) -> dict[str, Any]:
        entries = self._entries(node, where, len(where))
        known = rule.get("properties", {})
        others = rule.get("additionalProperties", {})
        kind = str(entries["type"][1].value).strip().lower() if "type" in entries else None
        for case in rule.get("allOf", ()):  # a terrain's type narrows its keys
            if case["if"]["properties"]["type"]["const"] == kind:
                known = {name: known[name] for name in case["then"]["propertyNames"]["enum"]}
        out = {}
        for name, (key, value) in entries.items():
            if name not in known and others is False:
                raise self.error(where, unknown_name("key", key.value, known), key.start_mark.line + 1)
            name = name if name in known else key.value.strip()
            out[name] = self.value(value, known.get(name, others), (*where, name))
        return out


def _branch(rule: Schema, node: yaml.Node) -> Schema:
    """Return the schema that applies to a YAML node: follow references, and pick the ``anyOf`` form that fits."""
    if "$ref" in rule:
        return _branch(schema()["definitions"][rule["$ref"].rpartition("/")[2]], node)
    form = "object" if isinstance(node, yaml.MappingNode) else "array" if isinstance(node, yaml.SequenceNode) else None
    for option in (_branch(option, node) for option in rule.get("anyOf", ())):
        if option["type"] == form or (form is None and option["type"] not in ("object", "array")):
            return option
    return rule


def _describe(error: Any) -> str:
    rule, wanted, found = error.validator, error.validator_value, error.instance
    shown = "nothing" if found is None else repr(found)[:60]
    if rule == "type":
        hint = " (write decimals with a point)" if isinstance(found, str) and re.fullmatch(r"-?\d+,\d+", found) else ""
        return f"expected {_TYPES[wanted]}, found {shown}{hint}"
    if rule == "enum":
        return unknown_name("value", found, wanted)
    if rule == "const":
        return f"this release reads format {wanted}, not {shown}"
    if rule == "required":
        return f"the key {next(key for key in wanted if key not in found)!r} is missing"
    if rule in ("minItems", "maxItems"):
        return f"expected at {'least' if rule == 'minItems' else 'most'} {wanted} entries, found {len(found)}"
    return f"expected {error.schema['description']}, found {shown}" if rule == "anyOf" else error.message[:200]


def read_document(path: Path, definition: str | None = None) -> dict[str, Any]:
    """Return the checked content of a scenario file, or of a file that holds one of the schema's definitions."""
    rule = (
        schema()
        if definition is None
        else {"definitions": schema()["definitions"], **schema()["definitions"][definition]}
    )
    reader = _Reader(path)
    document = reader.value(_compose(path), rule, ())
    error = max(Draft7Validator(rule).iter_errors(document), key=relevance, default=None)
    while error is not None and error.context:  # of several allowed forms, speak of the one that the value has
        inside = [inner for inner in error.context if inner.relative_path or inner.validator != "type"]
        if not inside:
            break
        error = inside[0]
    if error is not None:
        raise reader.error(tuple(error.absolute_path), _describe(error))
    document.pop("format", None)
    return document
