/** Calls to the node that served this page, with the credentials that the user gave. */

const PATIENCE_MS = 8000;

export interface Credentials {
  readonly token?: string;
  readonly scheme?: string;
  readonly user?: string;
  readonly password?: string;
}

export class Refusal extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

export function credentials(): Credentials {
  return JSON.parse(sessionStorage.getItem("credentials") ?? "{}");
}

export function keepCredentials(given: Credentials): void {
  sessionStorage.setItem("credentials", JSON.stringify(given));
}

function headers(): Record<string, string> {
  const { token, scheme, user, password } = credentials();
  // A header carries bytes, each written as one character.
  const identity = String.fromCharCode(...new TextEncoder().encode(`${scheme} ${user}:${password}`));
  return {
    ...(token ? { authorization: `Bearer ${token}` } : {}),
    ...(user ? { "zabkeeper-auth": identity } : {}),
  };
}

async function call<Answer>(target: string, init: RequestInit, type = "application/json"): Promise<Answer> {
  const response = await fetch(target, {
    ...init,
    headers: { ...headers(), "content-type": type },
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(answer.code, answer.message);
  return answer;
}

export function get<Answer>(route: string, query: Record<string, string> = {}): Promise<Answer> {
  return call(`console/${route}?${new URLSearchParams(query)}`, {});
}

export function post<Answer = unknown>(route: string, body: object = {}): Promise<Answer> {
  return call(`console/${route}`, { method: "POST", body: JSON.stringify(body) });
}

/** The data follows the other fields as it is. */
export function postData<Answer = unknown>(route: string, fields: object, data: Uint8Array): Promise<Answer> {
  const body = new Blob([`${JSON.stringify(fields)}\n`, data.slice()]);
  return call(`console/${route}`, { method: "POST", body }, "application/octet-stream");
}

/** Gives a refusal as a value. A node that does not answer is still an exception. */
export function orRefusal<Answer>(answer: Promise<Answer>): Promise<Answer | Refusal> {
  return answer.catch((error: unknown) => {
    if (error instanceof Refusal) return error;
    throw error;
  });
}

/** The same view on another of the launcher's nodes. */
export function consoleAt(port: number): string {
  const url = new URL(location.href);
  url.port = String(port);
  return url.href;
}
