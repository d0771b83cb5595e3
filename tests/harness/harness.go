// Package harness is what end-to-end tests are written with: a real S3 server
// behind a fault proxy, and the built binaries over a real mount.
//
//	func TestMain(m *testing.M) { harness.Main(m) }
//
//	func TestWriteSurvivesKill(t *testing.T) {
//		bucket := harness.NewBucket(t)
//		stack := harness.NewStack(t, bucket, harness.Set("chunk_mb", 16))
//		stack.Up()
//		...
//	}
//
// Helpers fail the test themselves, so call them from the test's goroutine.
// Nothing is skipped: a missing binary or missing FUSE is a failure.
//
// The server is versitygw. Under bin/with-ceph it is Ceph, and
// TIGRISFS_TEST_BUCKET can give every bucket some [Trait]s:
//
//	TIGRISFS_TEST_BUCKET=versioned,restricted bin/with-ceph go test -run TestNetworkLoss ./tests/e2e
//
// Two traps come from the tests' sharing one process:
//
//   - Between fork and exec, a child has the open files of every parallel test.
//     So a close can reach the mount late, and an unmount can find it busy.
//   - The proxy runs in this process, and the Go runtime cannot pause a thread
//     that waits in a page fault or in a fork. If that thread waits for the
//     mount, and the mount for the proxy, a garbage collection stops all three.
//     So map uncached files only in a child, and use [Stack.Exec] instead of
//     an exec.Cmd whose Dir is in the mount.
package harness

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"sync"
	"testing"

	"tigrisfs/tests/harness/devs3"
)

// shared is the state of one test binary.
var shared struct {
	binDir  string
	tempDir string

	once   sync.Once
	server *devs3.Server
	err    error
}

// Main runs a package's tests and exits. Call it from TestMain.
func Main(m *testing.M) {
	if os.Getenv(holderVariable) != "" {
		serveHolder()
		return
	}
	code, err := run(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, "harness:", err)
		code = 1
	}
	os.Exit(code)
}

func run(m *testing.M) (code int, err error) {
	if err := os.Setenv("AWS_EC2_METADATA_DISABLED", "true"); err != nil {
		return 0, err
	}
	if shared.binDir, err = findBinDir(); err != nil {
		return 0, err
	}
	if shared.tempDir, err = os.MkdirTemp("", "tigrisfs-s3-"); err != nil {
		return 0, err
	}
	debug.SetGCPercent(400) // the proxy makes much garbage, and the tests are short of cores, not memory
	code = m.Run()
	if shared.server != nil {
		shared.server.Stop()
	}
	return code, os.RemoveAll(shared.tempDir)
}

// findBinDir returns $TIGRISFS_TEST_BIN, or else the checkout's bin folder.
func findBinDir() (string, error) {
	if dir := os.Getenv("TIGRISFS_TEST_BIN"); dir != "" {
		return filepath.Abs(dir)
	}
	dir, err := os.Getwd()
	if err != nil {
		return "", err
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.work")); err == nil {
			return filepath.Join(dir, "bin"), nil
		}
	}
	return "", errors.New("no go.work above the working directory: run the tests inside the checkout")
}

// Binary returns the path of a built program, such as "tigrisfs-uploader".
func Binary(t testing.TB, name string) string {
	t.Helper()
	if shared.binDir == "" {
		t.Fatal("this package needs: func TestMain(m *testing.M) { harness.Main(m) }")
	}
	path := filepath.Join(shared.binDir, name)
	if _, err := os.Stat(path); err != nil {
		t.Fatalf("%v: run `make build` first", err)
	}
	return path
}

// must fails the test if the action that format describes ended in an error.
func must(t testing.TB, err error, format string, args ...any) {
	t.Helper()
	if err != nil {
		t.Fatalf("%s: %v", fmt.Sprintf(format, args...), err)
	}
}
