"""Staff write landing copy and instructions in Markdown, and may paste HTML into it."""

import html
import re
from functools import lru_cache

import nh3
from markdown_it import MarkdownIt
from markupsafe import Markup

_MARKDOWN = MarkdownIt("commonmark", {"breaks": True}).enable(["table", "strikethrough"])
_CLEANER = nh3.Cleaner(
    tags={
        *("p", "br", "hr", "h2", "h3", "h4", "h5", "h6", "blockquote", "pre", "ul", "ol", "li"),
        *("a", "b", "strong", "i", "em", "u", "s", "code", "sub", "sup"),
        *("table", "thead", "tbody", "tr", "th", "td"),
    },
    attributes={"a": {"href", "title"}, "ol": {"start"}},
    url_schemes={"http", "https", "mailto", "tel"},
)


@lru_cache(maxsize=256)
def as_html(text: str) -> Markup:
    tokens = _MARKDOWN.parse(text)
    for token in tokens:
        if token.tag == "h1":  # the page has its own
            token.tag = "h2"
    return Markup(_CLEANER.clean(_MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {})))


def as_plain(text: str) -> str:
    """For text mail. Markdown reads well as it is, so only pasted tags go."""
    return html.unescape(nh3.clean(re.sub(r"<(https?://[^<>\s]+)>", r"\1", text), tags=set()))
