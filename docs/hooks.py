"""MkDocs hooks. Pages are written to be read in the repository, and these make the site of them."""

import html
import importlib
import logging
import posixpath
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
PACKAGES = ("calibration", "drivers", "schedules", "testbed")
LINK = re.compile(r"(?<=\]\()(?!https?:|#)[^)#\s]+")
MATH = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)
OUTSIDE_PAGES = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "CONTRIBUTING.md",
    "CITATION.cff": "CITATION.txt",
    "LICENSE": "LICENSE.txt",
}

log = logging.getLogger("mkdocs.hooks")


def on_files(files: Files, config: object) -> Files:
    """Add the pages that live outside docs/, the examples, and the API reference."""
    pages = {page: (ROOT / source).read_text(encoding="utf-8") for source, page in OUTSIDE_PAGES.items()}
    pages |= {f"api/{package}.md": _api_page(package) for package in PACKAGES}
    pages["examples.md"] = _examples_page()
    for page, text in pages.items():
        files.append(File.generated(config, page, content=text))
    return files


def _examples_page() -> str:
    sections = ["# Examples"]
    for source in sorted([*ROOT.glob("examples/*.py"), *ROOT.glob("examples/**/*.yaml")]):
        text = source.read_text(encoding="utf-8")
        sections.append(f"## `{source.relative_to(ROOT).as_posix()}`\n\n```{source.suffix[1:]}\n{text}```")
    return "\n\n".join(sections)


def _api_page(package: str) -> str:
    names = importlib.import_module(package).__all__
    blocks = [f"::: {package}.{name}" for name in sorted(names, key=lambda name: (name[0].isupper(), name))]
    return "\n\n".join([f"# `{package}`", *blocks])


def _site_path(repository_path: str) -> str:
    if repository_path.startswith("docs/"):
        return repository_path.removeprefix("docs/")
    if repository_path.startswith("examples"):
        anchor = re.sub(r"[/.]", "", repository_path)
        return f"examples.md#{anchor}" if (ROOT / repository_path).is_file() else "examples.md"
    return OUTSIDE_PAGES.get(repository_path, repository_path)


def on_page_markdown(markdown: str, page: object, **_: object) -> str:
    """Turn links that hold in the repository into links that hold in the site."""
    site_folder = posixpath.dirname(page.file.src_uri)
    folder = "" if page.file.src_uri in OUTSIDE_PAGES.values() else posixpath.join("docs", site_folder)

    def relink(link: re.Match[str]) -> str:
        target = _site_path(posixpath.normpath(posixpath.join(folder, link[0])))
        return posixpath.relpath(target, site_folder or ".")

    return LINK.sub(relink, markdown)


def on_page_content(content: str, page: object, **_: object) -> str:
    """Typeset equations as MathML, which needs no script and so no network."""

    def typeset(equation: re.Match[str]) -> str:
        mathml = convert(html.unescape(equation[2]), display="block" if equation[1] == "div" else "inline")
        for command in re.findall(r">(\\[A-Za-z]+)<", mathml):
            log.warning("%s: %s is not a LaTeX command that MathML can show", page.file.src_uri, command)
        return mathml

    return MATH.sub(typeset, content)
