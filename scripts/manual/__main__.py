"""Gather the site's pages in build/manual, laid out as in the repository so that links hold."""

import inspect
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

import nbformat
import typer
from nbconvert import MarkdownExporter
from nbconvert.preprocessors import ExecutePreprocessor

from gambleta_jax.cli.main import app
from scripts.manual.tasks import TASKS
from scripts.pages import BUILD, write_page

ROOT = BUILD.parent
PAGES = BUILD / "manual"
TUTORIAL = Path("docs/tutorial.ipynb")


def copy_pages() -> None:
    """Copy each page, and every file that one links to."""
    for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("results/**/*.md")):
        text = page.read_text("utf-8")
        for target in (page.name, *re.findall(r"\]\((?!https?:|#)([^)#]+)", text)):
            copy = PAGES / (page.parent / target).resolve().relative_to(ROOT)
            copy.parent.mkdir(parents=True, exist_ok=True)
            if copy.suffix != ".md":
                shutil.copy(page.parent / target, copy)
        text = re.sub(r"(?m)^(```\w+) skip$", r"\1", text.replace(TUTORIAL.name, "tutorial.md"))
        text = re.sub(r"(?m)^(```\w+) title=(.*)", r'\1 title="\2"', text)
        (PAGES / page.relative_to(ROOT)).write_text(text, "utf-8")


def run_tutorial() -> None:
    """Run the notebook in an empty folder, and keep it as a page with its output."""
    notebook = nbformat.read(ROOT / TUTORIAL, 4)
    page = PAGES / TUTORIAL.with_suffix(".md")
    with tempfile.TemporaryDirectory() as folder:
        ExecutePreprocessor().preprocess(notebook, {"metadata": {"path": folder}})
    text, resources = MarkdownExporter().from_notebook_node(notebook)
    for name, content in resources["outputs"].items():
        page.with_name(name).write_bytes(content)
    write_page(page, text, f"[Download the notebook]({TUTORIAL.name}).")


def write_reference() -> None:
    """Write a page for each public module. Every name that it exports must have a task."""
    for module, tasks in TASKS.items():
        exported = {
            name
            for name in module.__all__
            if name[0] != "_" and not inspect.ismodule(getattr(module, name))
        }
        if odd := exported ^ {name for names in tasks.values() for name in names.split()}:
            raise SystemExit(f"scripts/manual/tasks.py does not match {module.__name__}: {odd}")
        parts = [f"# {module.__name__}", inspect.getdoc(module).partition("\n")[0]]
        for task, names in tasks.items():
            parts += [f"## {task}", *(f"::: {module.__name__}.{name}" for name in names.split())]
        write_page(PAGES / "reference" / f"{module.__name__.rpartition('.')[2]}.md", *parts)


def describe_command(name: str, command: Any) -> list[str]:
    """Lay out what ``--help`` says."""
    context = typer.Context(command, info_name=f"gambleta {name}")
    records = [parameter.get_help_record(context) for parameter in command.params]
    usage = command.get_usage(context).removeprefix("Usage: ")
    flags = (f"- `{name}`: {text}" for name, text in filter(None, records))
    return [
        f"## {name}",
        inspect.cleandoc(command.help),
        f"```text\n{usage}\n```",
        "\n".join(flags),
    ]


def main() -> None:
    """Start afresh."""
    shutil.rmtree(PAGES, ignore_errors=True)
    copy_pages()
    shutil.copy(Path(__file__).with_name("tables.css"), PAGES)
    write_reference()
    commands = typer.main.get_command(app).commands.items()
    parts = [part for name, command in commands for part in describe_command(name, command)]
    write_page(PAGES / "reference" / "commands.md", "# Commands", *parts)
    run_tutorial()


if __name__ == "__main__":
    main()
