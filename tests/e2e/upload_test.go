package e2e

import (
	"encoding/binary"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"tigrisfs/libs/store"
	"tigrisfs/tests/harness"
	"tigrisfs/tests/proxy"
)

// uploadRig is a running stack that has made its first write, so that the
// proxy's log and rules see nothing of the probe.
type uploadRig struct {
	*harness.Stack
	t      *testing.T
	bucket *harness.Bucket
	proxy  *proxy.Proxy
}

// onlyOnSync keeps changes in the queue until a test asks for them.
var onlyOnSync = harness.Set("upload.delay_ms", 60_000)

func newUploadRig(t *testing.T, bucket *harness.Bucket, settings ...harness.Setting) *uploadRig {
	t.Helper()
	r := &uploadRig{Stack: newStack(t, bucket, settings...), t: t, bucket: bucket, proxy: bucket.Proxy}
	r.Up()
	r.write("first", nil)
	r.SyncAndProbe()
	r.proxy.Reset()
	return r
}

func (r *uploadRig) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *uploadRig) write(name string, content []byte) {
	r.t.Helper()
	harness.WriteFile(r.t, r.Path(name), content)
}

// patch writes into a file, and returns what the file held with the same change.
func (r *uploadRig) patch(name string, held []byte, offset int, data []byte) []byte {
	r.t.Helper()
	file, err := os.OpenFile(r.Path(name), os.O_WRONLY, 0)
	r.check(err)
	_, err = file.WriteAt(data, int64(offset))
	r.check(err)
	r.check(file.Close())
	held = append(slices.Clone(held), make([]byte, max(offset+len(data)-len(held), 0))...)
	copy(held[offset:], data)
	return held
}

// settled syncs, and demands that this leaves no conflict and no open upload.
func (r *uploadRig) settled() {
	r.t.Helper()
	r.Sync()
	if conflicts := r.Status().Conflicts; len(conflicts) > 0 {
		r.t.Errorf("conflicts: %v", conflicts)
	}
	if open := r.bucket.Uploads(); len(open) > 0 {
		r.t.Errorf("multipart uploads were left open: %v", open)
	}
}

func (r *uploadRig) holds(key string, want []byte) {
	r.t.Helper()
	harness.SameBytes(r.t, "object "+key, r.bucket.Get(key), want)
}

func (r *uploadRig) lacks(key string) {
	r.t.Helper()
	if _, exists := r.bucket.Head(key); exists {
		r.t.Errorf("the bucket has %s", key)
	}
}

func (r *uploadRig) waiting(rule *proxy.Rule, requests int) {
	r.t.Helper()
	harness.Eventually(r.t, fmt.Sprintf("%d requests to be held", requests), func() bool { return rule.Waiting() >= requests })
}

// logged demands a line of the uploader's log with all the words.
func (r *uploadRig) logged(words ...string) {
	r.t.Helper()
	harness.Eventually(r.t, fmt.Sprintf("a log line with %q", words), func() bool {
		for line := range strings.Lines(r.Log(harness.Uploader)) {
			if !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(line, word) }) {
				return true
			}
		}
		return false
	})
}

func TestUploadOfANewFileIsOneRequest(t *testing.T) {
	t.Parallel()
	r := newUploadRig(t, harness.NewBucket(t))
	r.write("page.html", []byte("<p>"))
	r.settled()
	r.KillService(harness.Uploader) // its successor must not probe again
	r.write("second", nil)
	r.settled()

	got := r.proxy.Requests(proxy.On().Where(func(q proxy.Request) bool { return q.Key != "" }))
	if len(got) != 2 || got[0].Op != proxy.Put || got[1].Op != proxy.Put || got[0].IfNoneMatch != "*" {
		t.Errorf("want a conditional Put for each of two files, got %v", got)
	}
	if object, _ := r.bucket.Head("page.html"); object.ContentType != "text/html" {
		t.Errorf("content type %q", object.ContentType)
	}
	r.logged("uploaded", "page.html", "took", "total")
}

func TestUploadConcurrencyIsBounded(t *testing.T) {
	t.Parallel()
	r := newUploadRig(t, harness.NewBucket(t), harness.Set("upload.max_concurrent_uploads", 3))
	held := r.proxy.Add(proxy.On(proxy.Put), proxy.Hold())
	for i := range 12 {
		r.write(fmt.Sprint("f", i), []byte{byte(i)})
	}
	flush := r.Start("sync")
	r.waiting(held, 3)
	r.Status() // long enough for a fourth to show
	held.Remove()
	flush.Wait()
	r.settled()
	if peak := r.proxy.Peak(proxy.Put); peak != 3 {
		t.Errorf("%d uploads at once, want 3", peak)
	}
	for i := range 12 {
		r.holds(fmt.Sprint("f", i), []byte{byte(i)})
	}
}

func TestUploadBacksOff(t *testing.T) {
	t.Parallel()
	r := newUploadRig(t, harness.NewBucket(t), harness.Set("upload.retry_interval_sec", 0.2), harness.Set("upload.max_retry_sec", 60))
	r.proxy.Add(proxy.On(proxy.Put).Times(3), proxy.Refuse(403, "AccessDenied"))
	r.write("f", []byte("at last"))
	r.logged("uploaded", `"f"`)
	r.holds("f", []byte("at last"))

	tries := r.proxy.Requests(proxy.On(proxy.Put))
	if len(tries) != 4 {
		t.Fatalf("want 4 tries, got %v", tries)
	}
	for i, least := range []time.Duration{200 * time.Millisecond, 400 * time.Millisecond, 800 * time.Millisecond} {
		if wait := tries[i+1].Start.Sub(tries[i].Start); wait < least {
			t.Errorf("waited %v after failure %d, want at least %v", wait, i+1, least)
		}
	}
	r.logged("upload failed", `"f"`, "AccessDenied", "retry_in")
	if failures := r.Status().Metrics.UploaderFailuresTotal; failures != 3 {
		t.Errorf("%d failures counted, want 3", failures)
	}
}

func TestUploadsShareOneRateLimit(t *testing.T) {
	t.Parallel()
	r := newUploadRig(t, harness.NewBucket(t), onlyOnSync, harness.Set("upload.max_mb_per_sec", 2))
	content := harness.Random(1, 1<<20).Bytes()
	for i := range 4 {
		r.write(fmt.Sprint("f", i), content)
	}
	start := time.Now()
	r.Sync()
	if took := time.Since(start); took < 1900*time.Millisecond {
		t.Errorf("4 MiB went up in %v at 2 MiB/s", took)
	}
	r.holds("f3", content)
}

func TestUploadCorruptedOnTheWayIsSentAgain(t *testing.T) {
	t.Parallel()
	r := newUploadRig(t, harness.NewBucket(t))
	small, large := harness.Random(1, 1000).Bytes(), harness.Random(2, onePart+1000).Bytes()
	puts := r.proxy.Add(proxy.On(proxy.Put).Times(2), proxy.Corrupt())
	parts := r.proxy.Add(proxy.On(proxy.PutPart).Times(2), proxy.Corrupt())
	r.write("small", small)
	r.write("large", large)
	r.settled()
	r.holds("small", small)
	r.holds("large", large)
	if puts.Hits() != 2 || parts.Hits() != 2 {
		t.Errorf("%d objects and %d parts were corrupted, want 2 of each", puts.Hits(), parts.Hits())
	}
}

func TestUploadRefusesDamagedChanges(t *testing.T) {
	t.Parallel()
	r := newUploadRig(t, harness.NewBucket(t), onlyOnSync)
	r.write("damaged", harness.Random(1, 300_000).Bytes())
	r.write("sound", []byte("sound"))
	r.check(os.Truncate(r.Inspect("damaged").Container, 200_000))
	r.SkipClosingCheck("a container is cut")

	if result := r.Run("sync"); result.ExitCode != 1 || !strings.Contains(result.Stdout+result.Stderr, "does not match its checksum") {
		t.Errorf("sync does not report the damage: %v", result)
	}
	r.lacks("damaged")
	r.holds("sound", []byte("sound"))
}

func TestUploadTakesDamagedCleanBytesFromTheBucket(t *testing.T) {
	t.Parallel()
	r := newUploadRig(t, harness.NewBucket(t), onlyOnSync)
	content := harness.Random(1, 600_000).Bytes()
	r.write("f", content)
	r.Sync()
	content = r.patch("f", content, 10, []byte("edit"))
	r.check(os.Truncate(r.Inspect("f").Container, 200_000))
	r.SkipClosingCheck("a container is cut")
	r.settled()
	r.holds("f", content)
}

func TestWriteThatOutlivesItsUploaderIsNotForgotten(t *testing.T) {
	type change struct {
		script string
		keys   []string
	}
	inEachCase(t, map[string]change{
		"deleted": {"rm f", []string{"first"}},
		"renamed": {"mv f g", []string{"first", "g"}},
	}, func(t *testing.T, c change) {
		r := newUploadRig(t, harness.NewBucket(t))
		puts := proxy.On(proxy.Put).Key("f")
		held := r.proxy.Add(puts, proxy.Hold())
		r.write("f", []byte("late"))
		harness.Eventually(t, "the write is on its way", func() bool { return held.Hits() > 0 })
		r.MustExec(r.Mount, "sh", "-ec", c.script)
		// It lands just after the next uploader has found the key free.
		const writeID = "tigrisfs-write-id"
		id := r.proxy.Requests(puts)[0].Header.Get("X-Amz-Meta-" + writeID)
		look := r.proxy.Add(proxy.On(proxy.List).Key("f").Times(1), proxy.After(func(proxy.Request, int) {
			r.bucket.Put("f", []byte("late"), harness.Metadata{writeID: id})
		}))
		r.Crash(harness.Uploader)
		r.Sync()
		if keys := r.bucket.Keys(); look.Hits() != 1 || !slices.Equal(keys, c.keys) {
			t.Errorf("after %d looks the bucket has %q, want %q", look.Hits(), keys, c.keys)
		}
	})
}

func TestKeyIsNotClearedWhileAFirstTryMayLand(t *testing.T) {
	inEachCase(t, map[string]bool{"uploader killed": true, "gateway time-out": false}, func(t *testing.T, kill bool) {
		r := newUploadRig(t, harness.NewBucket(t))
		fault := proxy.Answer(http.StatusGatewayTimeout, http.Header{"Retry-After": {"1"}}, "")
		if kill {
			fault = proxy.Hold()
		}
		first := r.proxy.Add(proxy.On(proxy.Put).Key("f").Times(1), fault)
		beforeCut := time.Now()
		r.write("f", []byte("late"))
		harness.Eventually(t, "the write is on its way", func() bool { return first.Hits() > 0 })
		if kill {
			r.Crash(harness.Uploader)
		}
		r.Sync()
		r.MustExec(r.Mount, "rm", "f")
		r.Sync()
		// Until the key is cleared, the first try fails its condition.
		if took := time.Since(beforeCut); took < 3*time.Second {
			t.Errorf("the key was free again after %v, when the first try could still land", took)
		}
		if keys := r.bucket.Keys(); !slices.Equal(keys, []string{"first"}) {
			t.Errorf("the bucket has %q", keys)
		}
	})
}

func TestUploadWhoseReplyIsLostIsNoConflict(t *testing.T) {
	t.Parallel()
	r := newUploadRig(t, harness.NewBucket(t), onlyOnSync)
	large := harness.Random(1, onePart+1).Bytes()
	for _, step := range []struct {
		lost   proxy.Match
		change func()
	}{
		{proxy.On(proxy.Put), func() { r.write("a", []byte("new")) }},
		{proxy.On(proxy.Put), func() { r.write("a", []byte("replaced")) }},
		{proxy.On(proxy.Copy), func() { r.check(os.Chmod(r.Path("a"), 0o600)) }},
		{proxy.On(proxy.Copy), func() { r.check(os.Rename(r.Path("a"), r.Path("b"))) }},
		{proxy.On(proxy.Delete, proxy.DeleteBatch), func() { r.check(os.Remove(r.Path("first"))) }},
		{proxy.On(proxy.Put), func() { r.check(os.Mkdir(r.Path("dir"), 0o755)) }},
		{proxy.On(proxy.CreateUpload), func() { r.write("created", large) }},
		{proxy.On(proxy.CompleteUpload), func() { r.write("completed", large) }},
	} {
		rule := r.proxy.Add(step.lost.Times(1), proxy.LoseReply())
		step.change()
		r.settled()
		if rule.Hits() != 1 {
			t.Fatalf("no reply was lost among %v", r.proxy.Requests(proxy.On()))
		}
	}
	if keys, want := r.bucket.Keys(), []string{"b", "completed", "created", "dir/"}; !slices.Equal(keys, want) {
		t.Errorf("keys %q, want %q", keys, want)
	}
	r.holds("b", []byte("replaced"))
	r.holds("completed", large)
}

func TestUploadThatLandedBeforeAKillIsNoConflict(t *testing.T) {
	t.Parallel()
	r := newUploadRig(t, harness.NewBucket(t))
	held := r.proxy.Add(proxy.On(proxy.Put).Times(1), proxy.HoldReply())
	r.write("f", []byte("landed"))
	r.waiting(held, 1)
	r.write("f", []byte("and changed since"))
	r.KillService(harness.Uploader)
	r.settled()
	r.holds("f", []byte("and changed since"))
}

func TestUploadOfABusyFileIsNeverTorn(t *testing.T) {
	t.Parallel()
	for name, size := range map[string]int64{"small": 2 << 20, "multipart": onePart + 1<<20} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newUploadRig(t, harness.NewBucket(t))
			r.write("f", make([]byte, size))
			file := harness.NewHolder(t).Open(r.Path("f"), os.O_WRONLY)

			// Each count goes to the start of the file and then to its end.
			var written atomic.Uint64
			var stop atomic.Bool
			var writer sync.WaitGroup
			defer writer.Wait()
			defer stop.Store(true)
			writer.Go(func() {
				for ; !stop.Load(); written.Add(1) {
					for _, offset := range []int64{0, size - 8} {
						if _, err := file.WriteAt(binary.BigEndian.AppendUint64(nil, written.Load()+1), offset); err != nil {
							t.Error(err)
							return
						}
					}
				}
			})

			var last uint64
			for range 3 {
				harness.Eventually(t, "more writes", func() bool { return written.Load() > last })
				before := written.Load()
				r.Sync()
				object := r.bucket.Get("f")
				first := binary.BigEndian.Uint64(object)
				last = binary.BigEndian.Uint64(object[size-8:])
				if first != last && first != last+1 {
					t.Fatalf("the object starts with count %d and ends with %d, as the file never did", first, last)
				}
				if last < before {
					t.Fatalf("sync returned with count %d in the bucket, though %d was written before it", last, before)
				}
			}
		})
	}
}

func TestUploadOfARefusedKeyHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	r := newUploadRig(t, harness.NewBucket(t), harness.Set("upload.max_concurrent_uploads", 1))
	rule := r.proxy.Add(proxy.On(proxy.Put).Key("forbidden"), proxy.Refuse(403, "AccessDenied"))
	for _, name := range []string{"forbidden", "a", "b"} {
		r.write(name, []byte(name))
	}
	if result := r.Run("sync"); result.ExitCode != 1 || !strings.Contains(result.Stdout+result.Stderr, "forbidden") {
		t.Errorf("sync does not fail and name the file: %v", result)
	}
	if status := r.MustRun("status"); !strings.Contains(status.Stdout, "forbidden") {
		t.Errorf("status does not name the file: %v", status)
	}
	r.holds("a", []byte("a"))
	r.holds("b", []byte("b"))

	rule.Remove()
	r.settled()
	r.holds("forbidden", []byte("forbidden"))
}

func TestUploadPicksUpRenewedCredentials(t *testing.T) {
	t.Parallel()
	bucket := harness.NewBucket(t)
	stack := newStack(t, bucket, harness.Unset("access_key_id"), harness.Unset("secret_access_key"))
	r := &uploadRig{Stack: stack, t: t, bucket: bucket, proxy: bucket.Proxy}
	issue := func(accessKey string) {
		r.proxy.Accept(accessKey)
		text := "[default]\naws_access_key_id = " + accessKey + "\naws_secret_access_key = dummy\n"
		harness.WriteFile(t, filepath.Join(r.Home, ".aws", "credentials"), []byte(text))
	}
	issue("MORNING")
	r.Up()
	r.write("f", []byte("early"))
	r.Sync()

	r.proxy.Expire("MORNING")
	r.write("f", []byte("late"))
	r.logged("upload failed", "credentials")
	issue("EVENING")
	r.logged("uploaded", "bytes=4")
	r.holds("f", []byte("late"))
}

func TestUploadQueueRestsDuringAnOutage(t *testing.T) {
	t.Parallel()
	r := newUploadRig(t, harness.NewBucket(t), harness.Set("upload.retry_interval_sec", 600), harness.Set("upload.max_retry_sec", 600))
	_, err := os.ReadDir(r.Mount)
	r.check(err)
	r.proxy.Down()
	const files = 40
	for i := range files {
		r.write(fmt.Sprint("f", i), []byte("queued"))
	}
	r.logged("upload failed", "unreachable")
	if result := r.Run("sync", "--timeout", "1s"); result.ExitCode != 1 {
		t.Errorf("sync without a bucket: %v", result)
	}
	if failures := r.Status().Metrics.UploaderFailuresTotal; failures > files/4 {
		t.Errorf("%d of %d queued files were tried", failures, files)
	}

	r.proxy.Up()
	harness.Eventually(t, "the queue to drain, long before its back-off ends", func() bool { return r.Status().Metrics.DirtyQueueLength == 0 })
	if got := len(r.bucket.Keys()); got != files+1 {
		t.Errorf("%d objects, want %d", got, files+1)
	}
}

func TestUploadDeletesInBatches(t *testing.T) {
	t.Parallel()
	bucket := harness.NewBucket(t)
	const files = 30
	for i := range files {
		bucket.Put(fmt.Sprint("dir/f", i), []byte("x"))
	}
	r := newUploadRig(t, bucket, onlyOnSync)
	r.check(os.RemoveAll(r.Path("dir")))
	r.settled()
	if keys := bucket.Keys(); !slices.Equal(keys, []string{"first"}) {
		t.Errorf("keys %q", keys)
	}
	if got := r.proxy.Requests(proxy.On(proxy.Delete, proxy.DeleteBatch)); len(got) > 3 {
		t.Errorf("%d requests deleted %d files", len(got), files)
	}
}

func TestUploadOverADeletedObjectIsNoConflict(t *testing.T) {
	t.Parallel()
	r := newUploadRig(t, harness.NewBucket(t), onlyOnSync)
	r.write("draft", []byte("saved"))
	r.check(os.Rename(r.Path("draft"), r.Path("first")))
	r.bucket.Delete("first")
	r.settled()
	r.holds("first", []byte("saved"))
}

func TestUploadOfAMarkerNeverConflicts(t *testing.T) {
	t.Parallel()
	r := newUploadRig(t, harness.NewBucket(t), onlyOnSync)
	r.check(os.Mkdir(r.Path("dir"), 0o700))
	r.bucket.Put("dir/", nil, harness.Metadata{"colour": "red"})
	r.settled()
	if marker, _ := r.bucket.Head("dir/"); marker.Metadata["colour"] != "red" || marker.Metadata["mode"] != "16832" {
		t.Errorf("want their metadata and our mode, got %v", marker.Metadata)
	}

	r.bucket.Put("found/", nil, harness.Metadata{"colour": "red"})
	r.DownNow()
	r.WipeCache()
	r.Up()
	r.check(syscall.Removexattr(r.Path("found"), "user.colour"))
	r.settled()
	if marker, _ := r.bucket.Head("found/"); marker.Metadata["colour"] != "" {
		t.Errorf("the marker keeps an attribute that was removed: %v", marker.Metadata)
	}

	r.check(os.Remove(r.Path("dir")))
	r.bucket.Put("dir/theirs", []byte("theirs"))
	r.settled()
	r.holds("dir/theirs", []byte("theirs"))
}

func TestUploadGoesOnIfTheProbeIsRefused(t *testing.T) {
	t.Parallel()
	bucket := harness.NewBucket(t)
	bucket.Proxy.Imitate(proxy.Google) // which ignores conditions
	bucket.Proxy.Add(proxy.On(proxy.Put).Prefix(string(store.TempPrefix)), proxy.Refuse(403, "AccessDenied"))
	r := newUploadRig(t, bucket, onlyOnSync)
	r.logged("weaker guarantee")
	r.write("first", []byte("ours"))
	bucket.Put("first", []byte("theirs"))
	if result := r.Run("sync"); result.ExitCode != 1 || len(r.Status().Conflicts) != 1 {
		t.Errorf("want a conflict: %v", result)
	}
	r.holds("first", []byte("theirs"))
}

func TestUploadConvergesOnEveryProvider(t *testing.T) {
	t.Parallel()
	for _, provider := range proxy.Providers() {
		t.Run(string(provider), func(t *testing.T) {
			t.Parallel()
			bucket := harness.NewBucket(t)
			bucket.Proxy.Imitate(provider)
			large := harness.Random(1, 2*onePart+100).Bytes()
			bucket.Put("large", large)
			for _, key := range []string{"dir/moved", "deleted", "contested", "spared"} {
				bucket.Put(key, []byte(key), harness.Metadata{"colour": "red"})
			}
			r := newUploadRig(t, bucket, onlyOnSync)

			large = r.patch("large", large, onePart+5, []byte("edit"))
			r.check(os.Rename(r.Path("dir"), r.Path("renamed")))
			r.check(os.Remove(r.Path("deleted")))
			r.settled()
			r.holds("large", large)
			r.holds("renamed/moved", []byte("dir/moved"))
			r.lacks("dir/moved")
			r.lacks("deleted")
			if object, _ := bucket.Head("renamed/moved"); object.Metadata["colour"] != "red" {
				t.Errorf("the move lost the metadata: %v", object.Metadata)
			}

			r.write("contested", []byte("ours"))
			r.write("raced", []byte("ours"))
			r.check(os.Remove(r.Path("spared")))
			contested := []string{"contested", "raced", "spared"}
			for _, key := range contested {
				bucket.Put(key, []byte("theirs"))
			}
			if result := r.Run("sync"); result.ExitCode != 1 || len(r.Status().Conflicts) != len(contested) {
				t.Errorf("want a conflict for each of %q: %v", contested, result)
			}
			for _, key := range contested {
				r.holds(key, []byte("theirs"))
			}
			r.logged("conflict", `"raced"`, "tigrisfs conflicts resolve")
			kept, _ := filepath.Glob(filepath.Join(r.Dir().Conflicts(), "*-raced"))
			if len(kept) != 1 || string(harness.ReadFile(t, kept[0])) != "ours" {
				t.Errorf("the conflicts folder does not have our version: %q", kept)
			}
		})
	}
}
