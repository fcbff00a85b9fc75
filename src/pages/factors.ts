import type { Provider } from 'oidc-provider';
import { sessionStart } from '../accounts/sign-in-records.ts';
import { hasTwoFactors } from '../accounts/status.ts';
import { type Params, required } from '../http/params.ts';
import type { CurrentUsers } from '../ldap/current-users.ts';
import { signedInUser } from '../oauth/provider/find-account.ts';
import { STEP_UP } from '../oauth/provider/policy.ts';
import type { OwnFactors } from '../self-service/factors.ts';
import { enrollingHolder, isRecent } from '../self-service/holder.ts';
import type { FactorProof } from '../signin/factor.ts';
import { amrOf, firstProof } from '../signin/proof.ts';
import type { Holds } from '../state/single-use.ts';
import type { PendingOnPage, SignInCompletion } from './complete-sign-in.ts';
import { beginEnrolment, finishEnrolment } from './enrolment.ts';
import type { Flow, Step } from './flow.ts';
import { type Outcome, seeOther } from './forms.ts';
import type { SignInPage } from './sign-in.ts';

/** The steps of a sign-in that are about second factors and passkeys. */
export type FactorPages = ReturnType<typeof createFactorPages>;

interface Parts {
  provider: Provider;
  currentUsers: CurrentUsers;
  factorProof: FactorProof;
  ownFactors: OwnFactors;
  completion: SignInCompletion;
  signInPage: SignInPage;
  /** In seconds. */
  recentSignIn: number;
}

/** Makes the steps that ask for a second factor, add a first one, sign in by a passkey alone, and step a session up. */
export function createFactorPages(parts: Parts) {
  const { provider, currentUsers, factorProof, ownFactors, completion, signInPage, recentSignIn } = parts;

  async function askForSecondFactor(flow: Flow, pending: PendingOnPage) {
    const { proved } = pending;

    async function show(outcome: Outcome = {}) {
      const methods = await factorProof.methodsOf(proved.user);
      const passkeyOptions = methods.includes('passkey') && (await factorProof.requestOptions(proved.user));
      flow.render('factor', { ...outcome, methods, passkeyOptions });
    }

    function checkFactor(form: Params) {
      return completion.resume(flow, pending, (holds) => factorProof.prove(proved, form, holds));
    }

    if (flow.ctx.method !== 'POST') return show();
    await flow.onForm(checkFactor, show);
  }

  async function askToAddFactor(flow: Flow, pending: PendingOnPage) {
    const { ctx, attempt, interaction } = flow;
    // The factor is added, and its recovery codes have been shown.
    if (hasTwoFactors(amrOf(pending.proved))) return completion.resume(flow, pending, async () => pending.proved);

    const holder = {
      ...enrollingHolder(pending, attempt.caller, interaction.uid),
      sessionId: interaction.session?.uid,
    };
    if (!holder.isRecent) return seeOther(ctx, flow.url());

    async function show(outcome: Outcome = {}) {
      const enrolment = await beginEnrolment(ownFactors, holder);
      flow.render('enrol', { ...outcome, ...enrolment, step: 'enrol', isRequired: true });
    }

    async function addFactor(form: Params) {
      const codes = await finishEnrolment(ownFactors, holder, form);
      flow.render('recovery-codes', { codes, next: flow.url('enrol') });
    }

    if (ctx.method !== 'POST') return show();
    await flow.onForm(addFactor, show);
  }

  const byPasskey: Step = (flow) => {
    function signIn(form: Params) {
      const prove = (holds: Holds) => factorProof.proveAlone(flow.attempt, required(form, 'credential'), holds);
      return completion.complete(flow, 'passkey', { remember: false }, prove);
    }
    return flow.onForm(signIn, (outcome) => signInPage.show(flow, 'password', outcome));
  };

  /** Lets a session that lacks only a second factor stand for the first. Says whether it did, and so has answered. */
  async function tryStepUp(flow: Flow): Promise<boolean> {
    const { interaction } = flow;
    const lacksOnlyFactor = interaction.prompt.reasons.join() === STEP_UP;
    if (!interaction.session || !lacksOnlyFactor) return false;

    const session = await provider.Session.findByUid(interaction.session.uid);
    const user = await signedInUser(currentUsers, session);
    if (!session || !user) return false;
    // Whoever finds a browser signed in must not be able to add a factor of their own.
    if (!user.hasFactor && !isRecent(user, { authTime: session.loginTs }, recentSignIn)) return false;

    const proved = firstProof(user, {
      method: 'session',
      amr: session.amr,
      provedAt: session.loginTs ?? null,
      restsOn: [{ kind: 'session', sessionId: session.uid }],
    });
    const options = { remember: !session.transient, startedAt: sessionStart(session) };
    await completion.complete(flow, 'step_up', options, async () => proved);
    return true;
  }

  return {
    secondFactor: completion.pageFor('second_factor', askForSecondFactor),
    enrol: completion.pageFor('enrol_factor', askToAddFactor),
    byPasskey,
    tryStepUp,
  };
}
