"""The words and the page that present a study: its answers, doubts, methods and figures."""
