/** The page's addresses. They lie after the "#", so they can be shared and reach no server's log. */
export type ViewName = 'runs' | 'run' | 'databases' | 'submit';

/** What a view is given when the user opens it. */
export interface ViewContext {
  readonly parameters: URLSearchParams;
  readonly mayAct: boolean;
  /** Fires when the reader leaves the view. */
  readonly signal: AbortSignal;
}

export function linkTo(
  view: ViewName,
  parameters: Record<string, string | undefined> = {},
): string {
  const given = Object.entries(parameters).filter((entry): entry is [string, string] => !!entry[1]);
  return given.length === 0 ? `#/${view}` : `#/${view}?${new URLSearchParams(given).toString()}`;
}

export function currentRoute(): { readonly view: string; readonly parameters: URLSearchParams } {
  const [, view = 'runs', query] = /^#\/(\w+)(?:\?(.*))?$/.exec(location.hash) ?? [];
  return { view, parameters: new URLSearchParams(query) };
}
