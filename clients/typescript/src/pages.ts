type Item<List> = List extends (infer One)[] ? One : never;

/** A list that comes in pages. Use `for await` to get every item: each page is fetched when it is needed. */
export class Pages<Page extends { nextPageToken: string }, Items extends keyof Page> {
  readonly #fetch: (pageToken?: string) => Promise<Page>;
  readonly #items: Items;

  constructor(fetch: (pageToken?: string) => Promise<Page>, items: Items) {
    this.#fetch = fetch;
    this.#items = items;
  }

  /** One response: the first, or that of the `pageToken` that you gave. */
  page(): Promise<Page> {
    return this.#fetch();
  }

  /** Each response, for the fields that it has beside its items. */
  async *pages(): AsyncGenerator<Page> {
    let page = await this.page();
    yield page;
    while (page.nextPageToken) {
      page = await this.#fetch(page.nextPageToken);
      yield page;
    }
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Item<Page[Items]>> {
    for await (const page of this.pages()) yield* page[this.#items] as Item<Page[Items]>[];
  }

  /** Every item of every page. */
  async all(): Promise<Item<Page[Items]>[]> {
    const items: Item<Page[Items]>[] = [];
    for await (const item of this) items.push(item);
    return items;
  }

  /** Without this, `res.json(client.listMembers(...))` would send `{}`. */
  toJSON(): never {
    throw new TypeError("nothing has been fetched yet: write `await list.all()`");
  }
}
