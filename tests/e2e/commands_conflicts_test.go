package e2e

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"

	"tigrisfs/tests/harness"
)

func TestResolveSeveralConflictsAtOnePath(t *testing.T) {
	t.Parallel()
	bucket := harness.NewBucket(t)
	stack := newStack(t, bucket, neverDue)
	stack.Up()
	path := stack.Path("cut.edl")
	for _, round := range []string{"first", "second"} {
		harness.WriteFile(t, path, []byte("our "+round))
		collide(t, bucket, stack, "their "+round)
		harness.FileHolds(t, path, strings.NewReader("their "+round))
	}
	type conflict struct{ Node json.Number }
	listed := harness.Report[struct{ Conflicts []conflict }](stack, "conflicts").Conflicts
	if len(listed) != 2 {
		t.Fatalf("conflicts: %v", listed)
	}
	exitsSaying(t, stack.Run("conflicts", "export", path, "mine"), 0, "2 conflicts", "--id")
	harness.FileHolds(t, filepath.Join(stack.Home, "mine"), strings.NewReader("our first"))
	stack.MustRun("conflicts", "export", path, "mine", "--id", listed[1].Node.String())
	harness.FileHolds(t, filepath.Join(stack.Home, "mine"), strings.NewReader("our second"))

	exitsSaying(t, stack.Run("conflicts", "resolve", path, "--keep", "local"), 0, "oldest first")
	stack.Sync()
	harness.SameBytes(t, "cut.edl", bucket.Get("cut.edl"), []byte("our second"))
}
