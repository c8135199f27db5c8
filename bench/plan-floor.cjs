// node plan-floor.cjs ROOT UNITS.json. Less than any planner in Node can do: it is told which units have a job, and only reads
// the links and splits those units' files into keys and values.
const { readdirSync, readFileSync, readlinkSync } = require('node:fs');

const [root, units] = process.argv.slice(2);
const wanted = new Set(JSON.parse(readFileSync(units, 'utf8')));
const found = [];

function walk(folder) {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = `${folder}/${entry.name}`;
    if (entry.isDirectory()) walk(path);
    else if (entry.isSymbolicLink()) found.push(readlinkSync(path));
    else if (wanted.has(entry.name)) found.push(readFileSync(path, 'utf8').match(/^\w+(?==)|(?<==).*/gm));
  }
}

walk(`${root}/etc/systemd/system`);
walk(`${root}/usr/lib/systemd/system`);
process.exit(found.length > 0 ? 0 : 1);
