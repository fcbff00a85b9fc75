import type { Router } from '@koa/router';
import type { Context } from 'koa';
import { CHANNEL_NAMES, type Channel } from '../values/channel.ts';
import type { ErrorPage } from './error-page.ts';
import type { FactorPages } from './factors.ts';
import type { Flow, OpenFlow, Step } from './flow.ts';
import { seeOther } from './forms.ts';
import { LINK_TABS, type LinkPage } from './link.ts';
import { RESET_STEPS } from './reset.ts';
import type { SignInPage } from './sign-in.ts';
import type { SocialPages } from './social.ts';

interface Parts {
  openFlow: OpenFlow;
  errorPage: ErrorPage;
  signInPage: SignInPage;
  linkPage: LinkPage;
  social: SocialPages;
  factors: FactorPages;
  scan: Step | undefined;
  signUp: Step;
  reset(channel: Channel): Step;
  newPassword: Step;
  consent: Step;
}

/** What oidc-provider wants of the user: to sign in, or to consent. */
type Prompt = 'login' | 'consent';

/** Mounts the pages that an authorization request passes through. */
export function interactionRoutes(router: Router, parts: Parts): void {
  const { openFlow, signInPage, linkPage, social, factors, consent } = parts;
  const { catcher } = parts.errorPage;

  /** A step belongs to one prompt. Opened under another, from history or a second tab, it leads to the right page. */
  function onlyUnder(prompt: Prompt, serve: Step) {
    return async (ctx: Context) => {
      const flow = await openFlow(ctx);
      if (flow.interaction.prompt.name !== prompt) return seeOther(ctx, flow.url());
      return serve(flow);
    };
  }

  function mountStep(name: string, prompt: Prompt, onGet: Step, onPost = onGet) {
    router.get(`/interaction/:uid/${name}`, catcher, onlyUnder(prompt, onGet));
    router.post(`/interaction/:uid/${name}`, catcher, onlyUnder(prompt, onPost));
  }

  /** Honours `screen=sign-up` only once, so that the way back from the sign-up page leads to the sign-in page. */
  async function sendToSignUp(flow: Flow) {
    flow.interaction.params.screen = undefined;
    await flow.interaction.persist();
    seeOther(flow.ctx, flow.url('sign-up'));
  }

  const showPasswordTab: Step = (flow) => signInPage.show(flow, 'password');

  /** oidc-provider sends the browser here, and the request decides which page it sees. */
  async function showFirstPage(ctx: Context) {
    const flow = await openFlow(ctx);
    const { prompt, params } = flow.interaction;
    if (prompt.name === 'consent') return consent(flow);

    const hasSteppedUp = await factors.tryStepUp(flow);
    if (hasSteppedUp) return;
    if (params.screen === 'sign-up') return sendToSignUp(flow);
    return showPasswordTab(flow);
  }

  router.get('/interaction/:uid', catcher, showFirstPage);
  mountStep('password', 'login', showPasswordTab, signInPage.byPassword);
  for (const channel of CHANNEL_NAMES) {
    mountStep(channel, 'login', (flow) => signInPage.show(flow, channel), signInPage.byCode(channel));
    mountStep(RESET_STEPS[channel], 'login', parts.reset(channel));
  }
  if (parts.scan) mountStep('scan', 'login', parts.scan);
  mountStep('sign-up', 'login', parts.signUp);
  mountStep('passkey', 'login', showPasswordTab, factors.byPasskey);
  mountStep('factor', 'login', factors.secondFactor);
  mountStep('enrol', 'login', factors.enrol);
  mountStep('new-password', 'login', parts.newPassword);
  mountStep('consent', 'consent', consent);

  router.get('/social/:providerId', catcher, social.start);
  router.get('/social/:providerId/callback', catcher, social.callback);
  router.post('/social/:providerId/callback', catcher, social.postedCallback);
  mountStep('social', 'login', social.finish);
  for (const tab of LINK_TABS) mountStep(`link-${tab}`, 'login', linkPage.step(tab));
}
