"""Well placement: the speed of connections, the cases of Wang (2017), and a robust study on Egg."""
