import type { Context } from 'koa';

/**
 * Sends a JSON answer with the status 200 at once, past Koa, so that no later layer can change it. This is for the busiest
 * routes, whose answers get no envelope. Koa would spend a tenth of their time on sending an object.
 */
export function sendJson(ctx: Context, answer: object): void {
  // A page's request has yet to get its CORS headers.
  if (ctx.req.headers.origin !== undefined) {
    ctx.body = answer;
    return;
  }

  const text = JSON.stringify(answer);
  const headers = { 'Content-Type': 'application/json; charset=utf-8', 'Content-Length': Buffer.byteLength(text) };
  ctx.respond = false;
  ctx.res.writeHead(200, headers).end(text);
}
