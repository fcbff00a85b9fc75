import type { Settings } from '../config/settings.ts';
import { isRefusal, isTemporary } from '../errors.ts';
import { qrCodeOf } from '../factors/totp.ts';
import type { Scans } from '../signin/scans.ts';
import type { SignInCompletion } from './complete-sign-in.ts';
import { type Flow, type Step, shownNameOf } from './flow.ts';
import { asksForJson, type Outcome } from './forms.ts';
import { earliestProofFor } from './max-age.ts';
import type { SignInPage } from './sign-in.ts';

interface Parts {
  issuer: string;
  settings: Pick<Settings, 'brand'>;
  scans: Scans;
  completion: SignInCompletion;
  signInPage: SignInPage;
}

/** Makes the tab with the QR code. Its script asks for the state as JSON, and posts the form when the app has answered. */
export function scanStep({ issuer, settings, scans, completion, signInPage }: Parts): Step {
  async function show(flow: Flow, outcome: Outcome = {}) {
    const { client, attempt } = flow;
    const code = await scans.show(flow.interaction.uid, {
      tenantId: attempt.tenantId,
      clientId: client.client_id,
      clientName: shownNameOf(client) ?? settings.brand.name,
      address: attempt.caller.address,
      agent: attempt.caller.agent,
      notBefore: earliestProofFor(flow.interaction),
    });
    const url = `${issuer}/account/api/scans/${code}`;
    await signInPage.show(flow, 'scan', outcome, { url, image: await qrCodeOf(url) });
  }

  async function finish(flow: Flow) {
    const { uid } = flow.interaction;
    try {
      await completion.complete(flow, 'scan', { remember: false }, (holds) => scans.prove(uid, holds));
    } catch (error) {
      // The page's script would post a refused answer again and again. A new code is the way forward.
      const isFinal = isRefusal(error) && !isTemporary(error) && error.reason !== 'scan_pending';
      if (isFinal) await scans.discard(uid);
      throw error;
    }
  }

  return async (flow) => {
    const { ctx, interaction } = flow;
    if (ctx.method === 'POST') {
      return flow.onForm(
        () => finish(flow),
        (outcome) => show(flow, outcome),
      );
    }
    if (!asksForJson(ctx)) return show(flow);
    ctx.body = { state: await scans.state(interaction.uid) };
  };
}
