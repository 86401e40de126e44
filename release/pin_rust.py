"""Print a Rust file that compiles only while a release's whole API is still there.

Usage, from a checkout of the release:

    RUSTC_BOOTSTRAP=1 RUSTDOCFLAGS="-Z unstable-options --output-format json" \
        cargo doc --workspace --lib --no-deps
    python release/pin_rust.py target/doc/koopman*.json
"""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Node = dict[str, Any]

# The standard library defines these in private modules.
STANDARD = {
    "Debug": "std::fmt",
    "Display": "std::fmt",
    "Range": "std::ops",
    "Add": "std::ops",
    "Sub": "std::ops",
    "Mul": "std::ops",
    "Fn": "std::ops",
    "FnMut": "std::ops",
    "Iterator": "std::iter",
    "IntoIterator": "std::iter",
    "FromStr": "std::str",
    "UnwindSafe": "std::panic",
    "RefUnwindSafe": "std::panic",
    "Serialize": "serde",
    "Deserialize": "serde",
    "DeserializeOwned": "serde::de",
}
UNSTABLE_TRAITS = ("Freeze", "StructuralPartialEq", "UnsafeUnpin", "TrivialClone")


class Crate:
    """The rustdoc JSON of one crate."""

    def __init__(self, path: Path) -> None:
        self.document: Node = json.loads(path.read_text())
        self.root = self.item(self.document["root"])

    def item(self, number: int) -> Node:
        return dict(self.document["index"].get(str(number), {}))

    def origin(self, number: int) -> str:
        """The path at which an item is defined, private modules and all."""
        return "::".join(self.document["paths"][str(number)]["path"])

    def exports(self, module: Node, prefix: str) -> Iterator[tuple[str, int]]:
        """The public path and the number of each item below a module."""
        for number in module["inner"]["module"]["items"]:
            item = self.item(number)
            used = item["inner"].get("use")
            name, target = (used["name"], used["id"]) if used else (item["name"], number)
            yield f"{prefix}::{name}", target
            if "module" in self.item(target).get("inner", {}):
                yield from self.exports(self.item(target), f"{prefix}::{name}")


class Writer:
    """Writes one crate's types as source, and a use of each of its items."""

    def __init__(self, crate: Crate, public: dict[str, str]) -> None:
        self.crate = crate
        self.public = public
        self.owner = ""

    def path(self, path: Node) -> str:
        origin = self.crate.origin(path["id"])
        first, *middle, name = origin.split("::")
        if origin in self.public:
            written = self.public[origin]
        elif name in STANDARD:
            written = f"{STANDARD[name]}::{name}"
        else:
            written = "::".join(["std" if first in ("core", "alloc") else first, *middle[:1], name])
        return written + self.arguments(path["args"])

    def arguments(self, arguments: Node | None) -> str:
        if arguments is None:
            return ""
        if call := arguments.get("parenthesized"):
            return f"({self.types(call['inputs'])}) -> {self.type(call['output'])}"
        listed = arguments["angle_bracketed"]
        parts = [self.argument(argument) for argument in listed["args"]]
        for bound in listed["constraints"]:
            parts.append(f"{bound['name']} = {self.type(bound['binding']['equality']['type'])}")
        return f"<{', '.join(parts)}>" if parts else ""

    def argument(self, argument: Node) -> str:
        if "type" in argument:
            return self.type(argument["type"])
        return str(argument["const"]["expr"]) if "const" in argument else "'_"

    def bounds(self, bounds: list[Node]) -> str:
        return " + ".join(
            self.path(b["trait_bound"]["trait"]) if "trait_bound" in b else b["outlives"]
            for b in bounds
        )

    def types(self, nodes: list[Node]) -> str:
        return ", ".join(map(self.type, nodes))

    def type(self, node: Node | None) -> str:
        if node is None:
            return "()"
        ((kind, inner),) = node.items()
        match kind:
            case "primitive" | "generic":
                return self.owner if inner == "Self" else str(inner)
            case "resolved_path":
                return self.path(inner)
            case "borrowed_ref":
                lifetime = "'static " if inner["lifetime"] == "'static" else ""
                return f"&{lifetime}{'mut ' * inner['is_mutable']}{self.type(inner['type'])}"
            case "slice":
                return f"[{self.type(inner)}]"
            case "array":
                return f"[{self.type(inner['type'])}; {inner['len']}]"
            case "tuple":
                return f"({self.types(inner)})"
            case "impl_trait":
                return f"(impl {self.bounds(inner)})"
            case "dyn_trait":
                return f"(dyn {' + '.join(self.path(t['trait']) for t in inner['traits'])})"
            case "function_pointer":
                inputs = self.types([node for _, node in inner["sig"]["inputs"]])
                return f"fn({inputs}) -> {self.type(inner['sig']['output'])}"
        raise NotImplementedError(f"a type of the kind {kind}")

    def call(self, path: str, function: Node) -> str:
        named = [
            f"{p['name']}: {self.bounds(p['kind']['type']['bounds'])}"
            for p in function["generics"]["params"]
            if "type" in p["kind"] and not p["kind"]["type"]["is_synthetic"]
        ]
        inputs = [self.type(node) for _, node in function["sig"]["inputs"]]
        declared = ", ".join(f"a{k}: {written}" for k, written in enumerate(inputs))
        called = f"{path}({', '.join(f'a{k}' for k in range(len(inputs)))})"
        output = self.type(function["sig"]["output"])
        if output.startswith("(impl "):
            output, called = output.replace("(impl ", "&(dyn ", 1), f"&{called}"
        return f"fn f<{', '.join(named)}>({declared}) {{ let _: {output} = {called}; }}"

    def fields(self, numbers: list[int]) -> dict[str, str]:
        items = map(self.crate.item, numbers)
        return {item["name"]: self.type(item["inner"]["struct_field"]) for item in items}

    def literal(self, path: str, fields: dict[str, str]) -> str:
        values = ", ".join(f"{name}: any::<{written}>()" for name, written in fields.items())
        return f"fn f() {{ let _ = {path} {{ {values} }}; }}"

    def struct(self, path: str, struct: Node, exhaustive: bool) -> Iterator[str]:
        plain = struct["kind"].get("plain", {"fields": [], "has_stripped_fields": True})
        fields = self.fields(plain["fields"])
        for name, written in fields.items():
            yield f"fn f(x: {path}) {{ let _: &{written} = &x.{name}; }}"
        if exhaustive and not plain["has_stripped_fields"]:
            yield self.literal(path, fields)

    def enum(self, path: str, enum: Node, exhaustive: bool) -> Iterator[str]:
        variants = [self.crate.item(number) for number in enum["variants"]]
        for variant in variants:
            kind = variant["inner"]["variant"]["kind"]
            numbers = [] if kind == "plain" else kind.get("tuple") or kind["struct"]["fields"]
            yield self.literal(f"{path}::{variant['name']}", self.fields(numbers))
        if exhaustive:
            arms = " | ".join(f"{path}::{variant['name']} {{ .. }}" for variant in variants)
            yield f"fn f(x: {path}) {{ match x {{ {arms} => {{}} }} }}"

    def trait(self, path: str, trait: Node) -> Iterator[str]:
        self.owner = f"(dyn {path})"
        required = []
        for item in map(self.crate.item, trait["items"]):
            function = item["inner"]["function"]
            yield self.call(f"{path}::{item['name']}", function)
            if not function["has_body"]:
                (_, receiver), *others = function["sig"]["inputs"]
                inputs = ["&mut self" if receiver["borrowed_ref"]["is_mutable"] else "&self"]
                inputs += [f"_: {self.type(node)}" for _, node in others]
                output = self.type(function["sig"]["output"])
                required.append(f"fn {item['name']}({', '.join(inputs)}) -> {output} {{ any() }}")
        yield f"struct Own; impl {path} for Own {{ {' '.join(required)} }}"

    def is_released(self, trait: Node) -> bool:
        """Whether a trait is stable, and has no hidden type of ours as an argument."""
        ours = re.findall(r"koopman[\w:]*", self.path(trait))
        is_stable = not self.crate.origin(trait["id"]).endswith(UNSTABLE_TRAITS)
        return is_stable and all(path in self.public.values() for path in ours)

    def implementations(self, path: str, numbers: list[int]) -> Iterator[str]:
        traits = []
        for block in (self.crate.item(number)["inner"]["impl"] for number in numbers):
            if block["blanket_impl"] or block["is_negative"]:
                continue
            self.owner = self.type(block["for"])
            if block["trait"] is None:
                for item in map(self.crate.item, block["items"]):
                    yield from self.uses(f"{path}::{item['name']}", item)
            elif self.is_released(block["trait"]):
                bound = self.path(block["trait"]).replace("Deserialize<'_>", "de::DeserializeOwned")
                traits.append(f"{self.owner}: {bound}".replace("'_", "'static"))
        # A bound that names no parameter is checked where it stands.
        bounds = ", ".join(traits).replace("&", "&'static ")
        yield f"fn f() where {bounds} {{}}"

    def uses(self, path: str, item: Node) -> Iterator[str]:
        """Code that uses an item in every way that its definition promises."""
        ((kind, inner),) = item["inner"].items()
        exhaustive = "non_exhaustive" not in str(item["attrs"])
        match kind:
            case "function":
                yield self.call(path, inner)
            case "constant" | "assoc_const":
                yield f"fn f() {{ let _: {self.type(inner['type'])} = {path}; }}"
            case "trait":
                yield from self.trait(path, inner)
            case "struct" | "enum":
                self.owner = path
                yield from getattr(self, kind)(path, inner, exhaustive)
                yield from self.implementations(path, inner["impls"])


def main() -> None:
    crates = [Crate(Path(name)) for name in sorted(sys.argv[1:])]
    exports = [(c, *export) for c in crates for export in c.exports(c.root, c.root["name"])]
    public = {crate.origin(number): path for crate, path, number in exports if crate.item(number)}
    print("// Written by pin_rust.py. Never edit it: it stands for programs that use the release.")
    print("const N: usize = 2; // It stands for any const parameter.")
    for crate, path, number in exports:
        print(f"use {path} as _;")
        if item := crate.item(number):
            for code in Writer(crate, public).uses(path, item):
                print(f"const _: () = {{ {code} }};")


if __name__ == "__main__":
    main()
