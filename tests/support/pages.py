"""Counting the words that a reader meets in a report's page."""

from html.parser import HTMLParser


class PageWords(HTMLParser):
    """`unfolded` counts what shows without a click, with the numbers in tables."""

    def __init__(self):
        super().__init__()
        self.unfolded, self.before_picture, self._hidden = 0, None, [False]

    def handle_starttag(self, tag, attrs):
        if tag in ("head", "details"):
            self._hidden.append(self._hidden[-1] or "open" not in dict(attrs))
        elif tag == "summary":
            self._hidden.append(self._hidden[-2])
        elif tag == "img" and self.before_picture is None and not self._hidden[-1]:
            self.before_picture = self.unfolded

    def handle_endtag(self, tag):
        if tag in ("head", "details", "summary"):
            self._hidden.pop()

    def handle_data(self, data):
        if not self._hidden[-1]:
            self.unfolded += sum(any(map(str.isalnum, word)) for word in data.split())


def page_words(page: str) -> PageWords:
    words = PageWords()
    words.feed(page)
    return words
