// Grant types that an operator defines in the `grants` hook.

import type { Users } from '../../accounts/directory.ts';
import type { User } from '../../accounts/user.ts';
import type { Captchas } from '../../codes/captchas.ts';
import type { Settings } from '../../config/settings.ts';
import { invalidGrant, isRefusal, isTemporary, SetupError } from '../../errors.ts';
import { type CustomGrant, hookClient, type UserReference, type Verify } from '../../hooks.ts';
import { codeCredentials, passwordCredentials } from '../../http/credentials.ts';
import { toParams } from '../../http/params.ts';
import type { Attempt } from '../../signin/attempt.ts';
import type { CodeProof } from '../../signin/code.ts';
import type { PasswordProof } from '../../signin/password.ts';
import { type Basis, firstProof, markTarget, type Proved } from '../../signin/proof.ts';
import type { Holds } from '../../state/single-use.ts';
import { type Id, isId } from '../../values/id.ts';
import { parseMobile } from '../../values/mobile.ts';
import type { GrantHandler, GrantRequest } from './handler.ts';

interface Parts {
  settings: Settings;
  users: Users;
  passwordProof: PasswordProof;
  codeProof: CodeProof;
  captchas: Captchas;
}

/** The user whom a hook has named, if there is any, and what must stay theirs for that name to mean them. */
interface NamedUser {
  user: User | undefined;
  restsOn: Basis[];
}

/** Makes the built-in checks that a hook may call, and the list to which they add what they prove. */
function createVerify(attempt: Attempt, holds: Holds, { passwordProof, codeProof, captchas }: Parts) {
  const verified: Proved[] = [];
  let { caller } = attempt;

  function remember(proved: Proved) {
    verified.push(proved);
    return { id: proved.user.id };
  }

  const verify: Verify = {
    async password(sent) {
      const credentials = passwordCredentials(toParams(sent));
      return remember(await passwordProof.prove({ ...attempt, caller }, credentials));
    },

    async smsCode(sent) {
      const credentials = codeCredentials('sms', toParams(sent));
      return remember(await codeProof.prove({ ...attempt, caller }, credentials, holds));
    },

    async captcha(sent) {
      await captchas.check(caller, toParams(sent).imageCode);
      // So that a later check of the password does not ask for another captcha.
      caller = { ...caller, solvedCaptcha: true };
    },
  };
  return { verify, verified };
}

/** Makes a proof of the hook's word for `user`. It also rests on whatever the built-in checks of that user rested on. */
function provedByHook(user: User, restsOn: Basis[], verified: Proved[]): Proved {
  // A hook may check one user's code, and name another.
  const checksOfUser = verified.filter((proved) => proved.user.id === user.id);
  const checksRestOn = checksOfUser.flatMap(({ records }) => records).flatMap((record) => record.restsOn);

  // The user as the first check read them, so that a change of password since then is noticed.
  const userAsChecked = checksOfUser[0]?.user ?? user;
  return firstProof(userAsChecked, { method: 'hook', restsOn: [...restsOn, ...checksRestOn] });
}

/** The handler of a grant type from the `grants` hook. The hook names a user, who must be of the request's tenant. */
export function customGrantHandler(grantType: string, hook: CustomGrant, parts: Parts): GrantHandler {
  const { users, settings } = parts;
  if (!Array.isArray(hook?.params) || typeof hook.authenticate !== 'function') {
    throw new SetupError(`hooks: grants.${grantType} must have a list "params" and a function "authenticate"`);
  }

  async function findById(id: string | number | bigint): Promise<User | undefined> {
    // A number past 2^53 has been rounded, perhaps to someone else's id.
    if (typeof id === 'number' && !Number.isSafeInteger(id)) return undefined;
    if (!isId(String(id))) return undefined;
    return users.findById(String(id));
  }

  async function findNamedUser(tenantId: Id, reference: UserReference): Promise<NamedUser> {
    if ('id' in reference) return { user: await findById(reference.id), restsOn: [] };
    if ('username' in reference) return { user: await users.findByUsername(tenantId, reference.username), restsOn: [] };

    const mobile = parseMobile(reference.mobile, settings.sms.defaultRegion).number;
    return { user: await users.findByMobile(tenantId, mobile), restsOn: [{ kind: 'mobile', mobile }] };
  }

  async function askHook(attempt: Attempt, { params, client, holds }: GrantRequest): Promise<Proved> {
    const { tenantId, caller } = attempt;
    const { verify, verified } = createVerify(attempt, holds, parts);
    const reference = await hook.authenticate({
      params: Object.fromEntries(hook.params.map((name) => [name, params[name]])),
      client: hookClient(client),
      tenantId,
      address: caller.address,
      verify,
    });

    const named = reference ? await findNamedUser(tenantId, reference) : undefined;
    if (named?.user?.tenantId === tenantId) return provedByHook(named.user, named.restsOn, verified);

    const lastChecked = verified.at(-1)?.user;
    throw markTarget(invalidGrant('bad_credentials', 'the credentials are wrong'), lastChecked);
  }

  return {
    async prove(attempt, request) {
      try {
        return await askHook(attempt, request);
      } catch (error) {
        // A hook may want a secret of its own beside an SMS code. One code must not pay for many guesses at that secret,
        // so a failure spends the code, unless it only says "not now".
        const mayPassLater = isRefusal(error) && isTemporary(error);
        if (!mayPassLater) await request.holds.spend();
        throw error;
      }
    },
  };
}
