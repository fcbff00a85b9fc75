// What a change to a role costs with a thousand holders and with a million, and what it does to sign-ins meanwhile.
import { makeHome, startMenshen } from './menshen.js';
import { interleave, report, timeOf } from './rig.js';

const ROLE = '/roles/ROLE_USER';
const PERMISSIONS = Array.from({ length: 200 }, (_, index) => `menu:${index}`);

/** The longest that a sign-in takes, of those made one after another while `change` runs. */
async function slowestSignInDuring(menshen, change) {
  let isRunning = true;
  const changing = change().finally(() => {
    isRunning = false;
  });
  let slowest = 0;
  while (isRunning) slowest = Math.max(slowest, await timeOf(() => menshen.signIn(1)));
  await changing;
  return slowest;
}

async function measuresFor(holders) {
  const menshen = await startMenshen(await makeHome({}, holders));
  const admin = await menshen.administer();
  const permissions = [...PERMISSIONS];
  await admin('PUT', ROLE, { permissions });

  function take() {
    permissions.pop();
    return admin('PATCH', ROLE, { permissions });
  }
  function give() {
    permissions.unshift(`new:${Math.random()}`);
    return admin('PATCH', ROLE, { permissions });
  }
  return {
    [`taking a permission, ${holders}`]: () => timeOf(take, 10),
    [`slowest sign-in while taking, ${holders}`]: () => slowestSignInDuring(menshen, take),
    [`giving a permission, ${holders}`]: () => timeOf(give),
    [`slowest sign-in while giving, ${holders}`]: () => slowestSignInDuring(menshen, give),
  };
}

export async function roles() {
  const few = await measuresFor(1000);
  const many = await measuresFor(1_000_000);
  console.log('Milliseconds');
  report(
    await interleave({ ...few, ...many }),
    Object.keys(few).map((name, index) => [Object.keys(many)[index], name]),
  );
}
