// Runs the scenario named on the command line, and prints what it saw as JSON.

const [host, port, name] = process.argv.slice(2);

module.exports = async (scenarios) => {
  const seen = await scenarios[name]({ host, port: Number(port) });
  console.log(JSON.stringify(seen));
};
