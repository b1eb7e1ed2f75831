"""Lists that come in pages."""

from collections.abc import AsyncIterator, Awaitable, Callable, Generator, Iterator, Mapping
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
Page = TypeVar("Page")


class _List:
    def __init__(self, fetch: Callable[[Mapping[str, Any]], Any], fields: Mapping[str, Any], items: str) -> None:
        self._fetch, self._fields, self._items = fetch, fields, items

    def _after(self, page: Any) -> Mapping[str, Any]:
        return {**self._fields, "page_token": page.next_page_token}

    def __bool__(self) -> bool:
        raise TypeError("nothing has been fetched yet, so this list is neither true nor false: iterate over it")


class Pages(_List, Generic[Item, Page]):
    """Iterate over it for every item. It fetches each page when it is needed."""

    def page(self) -> Page:
        """One response: the first, or that of the `page_token` that you gave."""
        page: Page = self._fetch(self._fields)
        return page

    def pages(self) -> Iterator[Page]:
        """Each response, for the fields that it has beside its items."""
        page: Any = self.page()
        yield page
        while page.next_page_token:
            page = self._fetch(self._after(page))
            yield page

    def __iter__(self) -> Iterator[Item]:
        for page in self.pages():
            yield from getattr(page, self._items)


class AsyncPages(_List, Generic[Item, Page]):
    """Use `async for` to get every item, or await it for a list of them all."""

    def page(self) -> Awaitable[Page]:
        """One response: the first, or that of the `page_token` that you gave."""
        page: Awaitable[Page] = self._fetch(self._fields)
        return page

    async def pages(self) -> AsyncIterator[Page]:
        """Each response, for the fields that it has beside its items."""
        page: Any = await self.page()
        yield page
        while page.next_page_token:
            page = await self._fetch(self._after(page))
            yield page

    async def __aiter__(self) -> AsyncIterator[Item]:
        async for page in self.pages():
            for item in getattr(page, self._items):
                yield item

    def __await__(self) -> Generator[Any, None, list[Item]]:
        async def collect() -> list[Item]:
            return [item async for item in self]

        return collect().__await__()
