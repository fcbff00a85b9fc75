import { generateKeyPairSync, hash, randomBytes, sign } from 'node:crypto';
import { isoCBOR } from '@simplewebauthn/server/helpers';

// The flags of authenticator data, from WebAuthn section 6.1.
const USER_PRESENT = 0x01;
const USER_VERIFIED = 0x04;
const HAS_NEW_CREDENTIAL = 0x40;

const sha256 = (data) => hash('sha256', data, 'buffer');
const base64url = (bytes) => Buffer.from(bytes).toString('base64url');

/** A P-256 public key as a COSE key (RFC 9053 section 7.1.1). */
function toCose(publicKey) {
  const { x, y } = publicKey.export({ format: 'jwk' });
  const members = [
    [1, 2], // The type is EC2.
    [3, -7], // The algorithm is ES256.
    [-1, 1], // The curve is P-256.
    [-2, Buffer.from(x, 'base64url')],
    [-3, Buffer.from(y, 'base64url')],
  ];
  return isoCBOR.encode(new Map(members));
}

/**
 * A device that holds one passkey, checks a PIN and counts its signatures. `create` and `get` take the server's options
 * and give the JSON that a browser at `origin` would send.
 */
export function createPasskeyDevice(origin) {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const id = randomBytes(16);
  let userHandle;
  let signatures = 0;

  const clientData = (type, challenge) => Buffer.from(JSON.stringify({ type, challenge, origin }));

  function authenticatorData(rpId, moreFlags = 0) {
    const flags = Buffer.of(USER_PRESENT | USER_VERIFIED | moreFlags);
    const counter = Buffer.alloc(4);
    counter.writeUInt32BE(signatures);
    return Buffer.concat([sha256(rpId), flags, counter]);
  }

  const credential = (response) =>
    JSON.stringify({ type: 'public-key', id: base64url(id), rawId: base64url(id), response });

  function create({ rp, user, challenge }) {
    userHandle = user.id;
    const unknownModel = Buffer.alloc(16);
    const idLength = Buffer.of(0, id.length);
    const header = authenticatorData(rp.id, HAS_NEW_CREDENTIAL);
    const authData = Buffer.concat([header, unknownModel, idLength, id, toCose(publicKey)]);
    const attestation = new Map(Object.entries({ fmt: 'none', attStmt: new Map(), authData }));
    return credential({
      clientDataJSON: base64url(clientData('webauthn.create', challenge)),
      attestationObject: base64url(isoCBOR.encode(attestation)),
    });
  }

  function get({ rpId, challenge }) {
    signatures += 1;
    const client = clientData('webauthn.get', challenge);
    const authData = authenticatorData(rpId);
    const signature = sign('sha256', Buffer.concat([authData, sha256(client)]), privateKey);
    return credential({
      clientDataJSON: base64url(client),
      authenticatorData: base64url(authData),
      signature: base64url(signature),
      userHandle,
    });
  }

  return { id: base64url(id), create, get };
}
