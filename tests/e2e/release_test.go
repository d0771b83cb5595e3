package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"tigrisfs/libs/failpoint"
	"tigrisfs/tests/harness"
)

func TestReleaseObeysNoTrap(t *testing.T) {
	t.Parallel()
	bucket := harness.NewBucket(t)
	stack := newStack(t, bucket)
	trap := failpoint.Trap{Action: failpoint.Kill, Point: failpoint.JournalAppended, Hit: 1, Mark: filepath.Join(stack.Home, "sprung")}
	stack.Env = append(stack.Env, failpoint.Variable+"="+trap.String())
	stack.Up()
	stack.MustExec(stack.Mount, "mkdir", "dir")
	if _, err := os.Stat(trap.Mark); !os.IsNotExist(err) {
		t.Errorf("the trap has sprung (%v)", err)
	}
}
