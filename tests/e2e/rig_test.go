package e2e

import (
	"errors"
	"maps"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"tigrisfs/tests/harness"
	"tigrisfs/tests/proxy"
)

const (
	kib = 1 << 10
	mib = 1 << 20
)

// alwaysCheck trusts nothing that is cached without asking the bucket.
var alwaysCheck = harness.Set("metadata_ttl_sec", 0)

// newStack has a small cache, which spares its start the writing of a journal of the usual 64 MiB.
func newStack(t *testing.T, bucket *harness.Bucket, settings ...harness.Setting) *harness.Stack {
	t.Helper()
	return harness.NewStack(t, bucket, append([]harness.Setting{harness.Set("cache_size_gb", 0.25)}, settings...)...)
}

// contents is the content of files by path, or of objects by key.
type contents map[string]string

// mountRig is a running stack that uploads only on sync.
type mountRig struct{ uploadRig }

// mountWith mounts a new bucket that holds some objects.
func mountWith(t *testing.T, objects contents, settings ...harness.Setting) *mountRig {
	t.Helper()
	bucket := harness.NewBucket(t)
	for key, content := range objects {
		bucket.Put(key, []byte(content))
	}
	return mountBucket(t, bucket, settings...)
}

func mountBucket(t *testing.T, bucket *harness.Bucket, settings ...harness.Setting) *mountRig {
	t.Helper()
	r := stackOn(t, bucket, settings...)
	r.Up()
	return r
}

// stackOn is mountBucket without the start.
func stackOn(t *testing.T, bucket *harness.Bucket, settings ...harness.Setting) *mountRig {
	t.Helper()
	stack := newStack(t, bucket, append([]harness.Setting{neverDue, harness.Set("metadata_ttl_sec", 600)}, settings...)...)
	return &mountRig{uploadRig{Stack: stack, t: t, bucket: bucket, proxy: bucket.Proxy}}
}

func noise(seed uint64, size int64) string { return string(harness.Random(seed, size).Bytes()) }

// sh runs a script in the mount, and returns its output.
func (r *mountRig) sh(script string) string {
	r.t.Helper()
	return strings.TrimSpace(r.MustExec(r.Mount, "sh", "-ec", script).Stdout)
}

// prints demands the output of a script.
func (r *mountRig) prints(script, want string) {
	r.t.Helper()
	if got := r.sh(script); got != want {
		r.t.Fatalf("%s printed\n%s\nwant\n%s", script, got, want)
	}
}

// restart stops and starts the stack, and leaves the queue as it is.
func (r *mountRig) restart() {
	r.t.Helper()
	r.DownNow()
	r.Up()
}

// crash is kill -9 of everything, and a new start.
func (r *mountRig) crash() {
	r.t.Helper()
	r.Kill()
	r.Up()
}

// forget uploads what is queued, and starts again with an empty cache.
func (r *mountRig) forget() {
	r.t.Helper()
	r.Down()
	r.WipeCache()
	r.Up()
}

// open opens a file in a process of its own.
func (r *mountRig) open(name string, flags int) *harness.HeldFile {
	r.t.Helper()
	return harness.NewHolder(r.t).Open(r.Path(name), flags)
}

func (r *mountRig) reads(name, want string) {
	r.t.Helper()
	harness.FileHolds(r.t, r.Path(name), strings.NewReader(want))
}

// readsAt demands that an open file has the bytes of whole in a range.
func (r *mountRig) readsAt(file *harness.HeldFile, whole string, offset, length int) {
	r.t.Helper()
	got := make([]byte, length)
	_, err := file.ReadAt(got, int64(offset))
	r.check(err)
	harness.SameBytes(r.t, "the open file", got, []byte(whole[offset:offset+length]))
}

func (r *mountRig) lists(dir string, want ...string) {
	r.t.Helper()
	if got := r.entries(dir); !slices.Equal(got, want) {
		r.t.Fatalf("%q lists %q, want %q", dir, got, want)
	}
}

// entries returns the names in a directory, with a slash after each subdirectory's.
func (r *mountRig) entries(dir string) (names []string) {
	r.t.Helper()
	entries, err := os.ReadDir(r.Path(dir))
	r.check(err)
	for _, entry := range entries {
		if names = append(names, entry.Name()); entry.IsDir() {
			names[len(names)-1] += "/"
		}
	}
	return names
}

// shows demands that the mount has these files and no others.
func (r *mountRig) shows(want contents) {
	r.t.Helper()
	got := contents{}
	for path, kind := range harness.ReadTree(r.t, r.Mount) {
		if kind != "folder" {
			got[path] = string(harness.ReadFile(r.t, r.Path(path)))
		}
	}
	r.same("the mount", got, want)
}

// converges demands that a sync leaves these files, and no others, in the bucket and in the mount.
func (r *mountRig) converges(want contents) {
	r.t.Helper()
	r.settled()
	r.same("the bucket", r.bucket.Files(), want)
	r.shows(want)
	harness.SameTree(r.t, "the bucket against the mount", r.bucket.Tree(""), harness.ReadTree(r.t, r.Mount))
}

func (r *mountRig) same(what string, got, want contents) {
	r.t.Helper()
	if got, want := slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)); !slices.Equal(got, want) {
		r.t.Fatalf("%s has %q, want %q", what, got, want)
	}
	for name := range want {
		harness.SameBytes(r.t, name+" in "+what, []byte(got[name]), []byte(want[name]))
	}
}

func (r *mountRig) hasKeys(want ...string) {
	r.t.Helper()
	if got := r.bucket.Keys(); !slices.Equal(got, want) {
		r.t.Fatalf("the bucket has %q, want %q", got, want)
	}
}

// sentNo demands that no request matches.
func (r *mountRig) sentNo(match proxy.Match) {
	r.t.Helper()
	if got := r.proxy.Requests(match); len(got) > 0 {
		r.t.Fatalf("needless requests: %v", got)
	}
}

func (r *mountRig) fails(what string, err error, want syscall.Errno) {
	r.t.Helper()
	if !errors.Is(err, want) {
		r.t.Errorf("%s: got %v, want %v", what, err, want)
	}
}

// errorOf drops the result of a call.
func errorOf[T any](_ T, err error) error { return err }
