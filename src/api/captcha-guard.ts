import type { Context, Middleware } from 'koa';
import type { Captchas } from '../codes/captchas.ts';
import { readBody } from '../http/body.ts';
import type { Callers } from '../http/callers.ts';
import { type Params, toParams } from '../http/params.ts';
import { stateOf } from '../http/state.ts';
import type { RequestStep } from '../oauth/grants/request.ts';
import { antMatcher } from '../resource/ant-pattern.ts';

/** Nobody could ever pass a captcha in front of these. */
const NEVER_GUARDED = /^\/(code\/image$|assets\/)/;

/** Makes the guard that asks for a captcha on the routes that `captcha.paths` names. */
export function createCaptchaGuard(paths: string[], captchas: Captchas, callers: Callers) {
  const isListed = antMatcher(paths);

  function isDue(ctx: Context, path: string): boolean {
    if (paths.length === 0 || stateOf(ctx).solvedCaptcha) return false;
    return !NEVER_GUARDED.test(path) && isListed(path);
  }

  async function check(ctx: Context) {
    const body = (await readBody(ctx)) as Params;
    const { imageCode } = toParams({ imageCode: body.imageCode ?? ctx.query.imageCode ?? '' });
    await captchas.check(callers.api(ctx), imageCode);
    stateOf(ctx).solvedCaptcha = true;
  }

  /** Guards a route by the path that the request names. */
  const layer: Middleware = (ctx, next) => {
    if (ctx.method === 'OPTIONS' || !isDue(ctx, ctx.path)) return next();
    return check(ctx).then(next);
  };

  /** Guards an endpoint under each of its names. Otherwise an alias of the token endpoint would be a way round. */
  const forEndpoint: RequestStep = ({ endpoint }, ctx) => (isDue(ctx, endpoint) ? check(ctx) : undefined);

  return { layer, forEndpoint };
}
