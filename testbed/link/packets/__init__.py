"""Coded packets on the link: what fills a slot's cells, what each user decodes, and what is sent again."""
