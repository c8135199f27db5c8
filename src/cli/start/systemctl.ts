import { launch } from './launch.js';

// The queries have a small bundle of their own, for where it is plain that the verb is one of them.
const verb = process.argv.slice(2).find((word) => !/^(-q|--quiet|--system|--no-pager)$/.test(word));
launch(verb === 'is-active' || verb === 'is-failed' || verb === 'show' ? 'queries' : 'systemctl');
