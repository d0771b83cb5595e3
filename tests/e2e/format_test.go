package e2e

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"tigrisfs/libs/cachedir"
	"tigrisfs/libs/config"
	"tigrisfs/libs/failpoint"
	"tigrisfs/tests/harness"
	"tigrisfs/tests/proxy"
)

var freeze = flag.Bool("freeze", false, "first freeze a cache of the present format into testdata, if there is none")

// frozenIdentity stands in a frozen index for the endpoint and the bucket, which
// differ in each run. It is as long as any that takes its place.
var frozenIdentity = fmt.Sprintf("%-200s", `{"endpoint":"frozen"}`)

// frozenSides is what lies in an archive beside its cache.
type frozenSides struct {
	// Bucket is the objects at the time of freezing, and Mount what the mount showed then.
	Bucket, Mount contents
	// Cached names files that the bucket has and that need no download.
	Cached []string
	// Conflicts has the local version of each.
	Conflicts contents
	// Provider is the one whose quirks the cache has learnt. Empty is AWS.
	Provider proxy.Provider `json:",omitempty"`
}

func frozenArchive(t *testing.T, version string) string { return frozenPath(t, "cache-v"+version) }

func frozenPath(t *testing.T, name string) string {
	path, err := filepath.Abs(filepath.Join("testdata", name+".tar.gz"))
	if err != nil {
		t.Fatal(err)
	}
	return path
}

var schemaVersion = regexp.MustCompile(`schema_version(\d+)`)

// schemaVersion returns that of a stopped cache. Free pages may have earlier ones.
func (r *mountRig) schemaVersion() (version string) {
	for _, match := range schemaVersion.FindAllSubmatch(harness.ReadFile(r.t, r.Dir().Index()), -1) {
		version = max(version, string(match[1]))
	}
	return version
}

// identity returns the text by which the index knows its bucket.
func (r *mountRig) identity() string {
	settings, err := config.Load(r.Config)
	r.check(err)
	text, err := json.Marshal(cachedir.IdentityOf(settings))
	r.check(err)
	return string(text)
}

// stoppedRig returns a stack that has never run, on a new bucket.
func stoppedRig(t *testing.T, settings ...harness.Setting) *mountRig {
	bucket := harness.NewBucket(t)
	return &mountRig{uploadRig{Stack: newStack(t, bucket, settings...), t: t, bucket: bucket, proxy: bucket.Proxy}}
}

// freezingRig is a stoppedRig whose prefix makes its identity as long as frozenIdentity.
func freezingRig(t *testing.T) (r *mountRig, prefix string) {
	r = stoppedRig(t, neverDue, harness.Set("chunk_mb", 1))
	prefix = strings.Repeat("p", len(frozenIdentity)-len(r.identity())-1) + "/"
	r.Configure(harness.Set("bucket", r.bucket.Name+":"+prefix))
	return r, prefix
}

// pack writes files of a folder to an archive.
func (r *mountRig) pack(archive, dir string, names ...string) {
	r.check(os.MkdirAll(filepath.Dir(archive), 0o755))
	r.MustExec(dir, "tar", append([]string{"--owner=0", "--group=0", "--numeric-owner", "-czf", archive}, names...)...)
}

// freezeCache archives a cache that was killed with every kind of work pending.
func freezeCache(t *testing.T, archive string, provider proxy.Provider) {
	lines := func(word string, count int) string { return strings.Repeat(word+"\n", count) }
	r, prefix := freezingRig(t)
	bucket := r.bucket
	r.proxy.Imitate(provider)
	sides := frozenSides{
		Bucket: contents{
			"clean": lines("clean", 200_000), "edited": lines("base", 60_000), "renamed": "moves", "deleted": "goes",
			"conflict": "base", "dir/cached": "cached", "dir/unread": "unread",
		},
		Cached:    []string{"clean"},
		Conflicts: contents{"conflict": "base+ours"},
		Provider:  provider,
	}
	for key, content := range sides.Bucket {
		bucket.Put(prefix+key, []byte(content))
	}
	r.Up()
	r.caches("clean", "conflict", "dir/cached")
	r.sh("printf +ours >>conflict")
	sides.Bucket["conflict"] = "theirs"
	bucket.Put(prefix+"conflict", []byte("theirs"))
	r.conflictsAt("conflict")

	r.sh("mv renamed new-name; mv dir new-dir; rm deleted; printf EDIT | dd of=edited conv=notrunc status=none")
	r.write("dirty", []byte(lines("dirty", 50_000)))
	journaled := r.open("journaled", os.O_CREATE|os.O_WRONLY)
	r.check(syscall.Kill(r.pid(harness.Indexer), syscall.SIGSTOP))
	r.check(errorOf(journaled.Write([]byte("not in the index yet"))))
	r.Kill()
	sides.Mount = contents{
		"clean": sides.Bucket["clean"], "edited": "EDIT" + sides.Bucket["edited"][4:], "new-name": "moves", "conflict": "theirs",
		"new-dir/cached": "cached", "new-dir/unread": "unread", "dirty": lines("dirty", 50_000), "journaled": "not in the index yet",
	}

	r.rewriteIndex(r.identity(), frozenIdentity)
	text, err := json.Marshal(sides)
	r.check(err)
	harness.WriteFile(t, filepath.Join(string(r.Dir()), "sides.json"), text)
	r.pack(archive, string(r.Dir()), "sides.json", "index.db", "uploads.db", "objects", "conflicts")
	r.rewriteIndex(frozenIdentity, r.identity())
}

// pid returns the process of a service, which must be running.
func (r *mountRig) pid(service harness.Service) int {
	r.t.Helper()
	pid := r.Status().Services[service].PID
	if pid <= 0 {
		r.t.Fatalf("the %s is not running", service)
	}
	return pid
}

// thaw returns a stopped stack on a frozen cache, and on a new bucket that is as the cache left its own.
func thaw(t *testing.T, archive string) (*mountRig, frozenSides) {
	r := stoppedRig(t)
	r.check(r.Dir().Prepare())
	r.MustExec(string(r.Dir()), "tar", "--no-same-owner", "-xzf", archive)
	r.rewriteIndex(frozenIdentity, fmt.Sprintf("%-*s", len(frozenIdentity), r.identity()))
	var sides frozenSides
	r.check(json.Unmarshal(harness.ReadFile(t, filepath.Join(string(r.Dir()), "sides.json")), &sides))
	for key, content := range sides.Bucket {
		r.bucket.Put(key, []byte(content))
	}
	r.proxy.Imitate(cmp.Or(sides.Provider, proxy.AWS))
	return r, sides
}

// drainsThawed demands that a thawed cache starts, and has lost nothing.
func (r *mountRig) drainsThawed(sides frozenSides) {
	r.t.Helper()
	r.Up()
	r.shows(sides.Mount)
	for _, name := range sides.Cached {
		r.sentNo(proxy.On(proxy.Get).Where(func(q proxy.Request) bool { return q.Key == name }))
	}
	r.conflictsAt(slices.Sorted(maps.Keys(sides.Conflicts))...)
	r.same("the bucket", r.bucket.Files(), sides.Mount)
	for name, local := range sides.Conflicts {
		r.MustRun("conflicts", "resolve", r.Path(name), "--keep", "local")
		sides.Mount[name] = local
	}
	r.converges(sides.Mount)
}

func TestFrozenCachesOpenAndDrain(t *testing.T) {
	t.Parallel()
	r := mountWith(t, nil)
	r.DownNow()
	present := frozenArchive(t, r.schemaVersion())
	if *freeze && absent(present) {
		freezeCache(t, present, proxy.AWS)
	}
	archives, _ := filepath.Glob(frozenPath(t, "cache-*"))
	if !slices.Contains(archives, present) {
		t.Fatalf("%s is missing; docs/format.md says how to make it", present)
	}
	for _, archive := range archives {
		t.Run(filepath.Base(archive), func(t *testing.T) {
			t.Parallel()
			r, sides := thaw(t, archive)
			if got := r.checkFinds(""); got.Files == 0 {
				t.Fatalf("got %+v", got)
			}
			r.drainsThawed(sides)
		})
	}
}

func TestSchemaVersionChange(t *testing.T) {
	t.Parallel()
	t.Run("a newer one is refused untouched", func(t *testing.T) {
		t.Parallel()
		r, sides := thaw(t, frozenArchive(t, "1"))
		r.rewriteIndex("schema_version1", "schema_version9")
		index, containers := harness.ReadFile(t, r.Dir().Index()), harness.ReadTree(t, r.Dir().Objects())
		for _, command := range []string{"up -d", "check --repair"} {
			exitsSaying(t, r.Run(strings.Fields(command)...), 1, "schema_version 9", "use a newer tigrisfs")
		}
		harness.SameBytes(t, "the index", harness.ReadFile(t, r.Dir().Index()), index)
		harness.SameTree(t, "the containers", harness.ReadTree(t, r.Dir().Objects()), containers)
		r.rewriteIndex("schema_version9", "schema_version1")
		r.drainsThawed(sides)
	})
	for _, point := range failpoint.All() {
		if point.Operation() != "migration" {
			continue
		}
		t.Run("an older one is migrated through a crash at "+point.String(), func(t *testing.T) {
			t.Parallel()
			r, sides := thaw(t, frozenArchive(t, "1"))
			r.rewriteIndex("schema_version1", "schema_version0")
			r.rewriteIndex("pins", "pinr") // so that a bucket is missing
			trap := r.CrashAt(point, 1)
			if result := r.Run("up", "-d"); result.ExitCode == 0 || !trap.Sprung() {
				t.Fatalf("no crash in %v", result)
			}
			if got, want := r.schemaVersion(), map[bool]string{false: "0", true: "1"}[point == failpoint.MigrationStepCommitted]; got != want {
				t.Fatalf("the crash left version %s, want %s", got, want)
			}
			r.drainsThawed(sides)
		})
	}
}
