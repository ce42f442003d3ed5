package main

import "testing"

// These clusters are the script's own, since a restore brings back what other scripts delete.
func TestBackupAndRestore(t *testing.T) {
	from := startTestCluster(t, 1, "--volumes=3", "--replicas=1")
	to := startTestCluster(t, 1, "--volumes=5", "--replicas=1")
	runScripts(t, "backup", "FROM="+from.Masters[0].Address(), masterVariable+"="+to.Masters[0].Address())
}
