import type { PostWebhook } from '../src/webhooks/webhooks.ts';

const TIMEOUT_MS = 10_000;

/** Sends one delivery to a webhook's endpoint. It gives any status as it came, and throws if there was no answer. */
export const postWebhook: PostWebhook = async (url, headers, body) => {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  try {
    const response = await fetch(url, {
      method: 'POST',
      headers: { ...headers, 'content-type': 'application/json', 'user-agent': 'Menshen' },
      body,
      redirect: 'manual',
      signal,
    });
    // Only the status matters. The body is not read, since it could be endless.
    await response.body?.cancel();
    return { status: response.status, retryAfter: response.headers.get('retry-after') };
  } catch (error) {
    if (signal.aborted) throw new Error('the endpoint did not answer in time');
    const { cause, name } = error as Error & { cause?: { code?: string } };
    throw new Error(`the endpoint could not be reached (${cause?.code ?? name})`);
  }
};
