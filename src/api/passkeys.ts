import { z } from 'zod';
import type { PasskeySettings } from '../config/passkeys.ts';
import { fingerprintsOf } from '../factors/passkeys.ts';
import type { Operation } from '../http/operation.ts';
import { bodyParams } from '../http/params.ts';
import { type MfaTokens, mfaTokenInvalid } from '../oauth/grants/mfa-tokens.ts';
import type { FactorProof } from '../signin/factor.ts';

const RELATIONS = ['delegate_permission/common.handle_all_urls', 'delegate_permission/common.get_login_creds'];

/** A certificate's fingerprint as Android writes it: `AB:CD:…`. */
function withColons(bytes: Buffer): string {
  const hex = bytes.toString('hex').toUpperCase();
  return hex.replace(/..(?!$)/g, '$&:');
}

function assetLinkOf(app: PasskeySettings['android'][number]) {
  return {
    relation: RELATIONS,
    target: {
      namespace: 'android_app',
      package_name: app.package,
      sha256_cert_fingerprints: fingerprintsOf(app).map(withColons),
    },
  };
}

function wellKnownFile(name: string, system: string, content: object): Operation {
  return {
    method: 'get',
    path: `/.well-known/${name}`,
    summary: `The ${system} apps that may use this site's passkeys`,
    answer: z.unknown(),
    handle(ctx) {
      ctx.body = content;
    },
  };
}

/** The files by which Android and iOS learn that an app may use this site's passkeys. */
function associationFiles({ android, ios }: PasskeySettings): Operation[] {
  const files: Operation[] = [];
  if (android.length > 0) {
    files.push(wellKnownFile('assetlinks.json', 'Android', android.map(assetLinkOf)));
  }
  if (ios.length > 0) {
    files.push(wellKnownFile('apple-app-site-association', 'iOS', { webcredentials: { apps: ios } }));
  }
  return files;
}

/** Lists the operations that an app needs before it can sign in with a passkey. */
export function passkeyOperations(
  settings: PasskeySettings | null,
  proof: FactorProof,
  mfaTokens: MfaTokens,
): Operation[] {
  const options: Operation = {
    method: 'post',
    path: '/passkey/options',
    summary: 'Get the options for navigator.credentials.get',
    form: z.object({ mfaToken: z.string().optional().describe("For a second factor: lists that user's passkeys") }),
    answer: z.looseObject({ challenge: z.string() }),
    async handle(ctx) {
      const { mfaToken } = await bodyParams(ctx);
      const pending = mfaToken ? await mfaTokens.find(mfaToken) : undefined;
      if (mfaToken && !pending) throw mfaTokenInvalid();
      ctx.body = await proof.requestOptions(pending?.proved.user);
    },
  };
  return settings ? [options, ...associationFiles(settings)] : [options];
}
