package e2e

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tigrisfs/tests/harness"
	"tigrisfs/tests/proxy"
)

func TestEveryProgramTellsItsVersion(t *testing.T) {
	stack := newStack(t, harness.NewBucket(t))
	version := strings.TrimPrefix(stack.MustRun("--version").Stdout, "tigrisfs ")
	for _, name := range supervised {
		program := "tigrisfs-" + string(name)
		exitsSaying(t, stack.Exec(stack.Home, harness.Binary(t, program), "--version"), 0, program+" "+version)
	}
}

func TestCommandsSayThatNothingRuns(t *testing.T) {
	stack := newStack(t, harness.NewBucket(t))
	for _, command := range []string{"status", "status --json", "sync", "inspect a", "conflicts"} {
		exitsSaying(t, stack.Run(strings.Fields(command)...), 1, "not running", "tigrisfs up")
	}
}

func TestStatusShowsTheQueueAndItsErrors(t *testing.T) {
	const name = "no\n\x1b[2Jentry"
	bucket := harness.NewBucket(t)
	refusal := bucket.Proxy.Add(proxy.On(proxy.Put).Key(name), proxy.Refuse(403, "AccessDenied"))
	stack := newStack(t, bucket)
	stack.Up()
	harness.WriteFile(t, stack.Path(name), []byte("refused"))
	harness.WriteFile(t, stack.Path("fine/a"), []byte("fine"))

	synced := stack.Run("sync")
	exitsSaying(t, synced, 1, `no\n\x1b[2Jentry: refused`, "AccessDenied")

	retry := bucket.Proxy.Add(proxy.On(proxy.Put).Key(name), proxy.Hold())
	refusal.Remove()
	harness.Eventually(t, "a retry is in flight", func() bool { return retry.Waiting() == 1 })
	shown := stack.Run("status")
	exitsSaying(t, shown, 0, `no\n\x1b[2Jentry: 100% of 7 B`, "AccessDenied")
	for _, result := range []harness.Result{synced, shown} {
		if strings.Contains(result.Stdout+result.Stderr, "\x1b") {
			t.Errorf("an escape reached the terminal: %v", result)
		}
	}
	stack.MustRun("sync", stack.Path("fine"))

	status := stack.Status()
	if m := status.Metrics; m.CacheSizeBytes == 0 || m.DirtyQueueLength != 2 || m.UploaderFailuresTotal == 0 || m.FreeSpacePercent <= 0 || !status.Online {
		t.Errorf("status: %+v", status)
	}
	for _, name := range supervised {
		if s := status.Services[name]; s.State != "running" || s.PID == 0 || s.Restarts != 0 {
			t.Errorf("the %s: %+v", name, s)
		}
	}
}

func TestSyncOfAPath(t *testing.T) {
	bucket, stack, held := queueHeld(t, func(s *harness.Stack) { s.Configure(neverDue); s.Up() })
	link := filepath.Join(stack.Home, "link")
	if err := os.Symlink(stack.Mount, link); err != nil {
		t.Fatal(err)
	}
	harness.WriteFile(t, stack.Path("dir/a"), []byte("hello"))
	stack.MustExec(stack.Path("dir"), harness.Binary(t, "tigrisfs"), "sync", "a", "--config", stack.Config)
	harness.SameBytes(t, "dir/a", bucket.Get("dir/a"), []byte("hello"))

	if err := os.Remove(stack.Path("dir/a")); err != nil {
		t.Fatal(err)
	}
	stack.MustRun("sync", "link/dir/a")
	if _, exists := bucket.Head("dir/a"); exists {
		t.Error("the deleted file is still in the bucket")
	}

	exitsSaying(t, stack.Run("sync", stack.Home), 2, "outside the mount")
	exitsSaying(t, stack.Run("sync", "--timeout", "300ms"), 1, "timed out", "held.txt")
	held.Remove()
	exitsSaying(t, stack.Run("sync", "--json"), 0, `"synced": true`)
}

func TestSyncGivesUpOfflineAndRetriesAtOnce(t *testing.T) {
	t.Parallel()
	bucket := harness.NewBucket(t)
	stack := newStack(t, bucket, neverDue, harness.Set("upload.retry_interval_sec", 600), harness.Set("upload.max_retry_sec", 600))
	stack.Up()
	harness.WriteFile(t, stack.Path("a.txt"), []byte("hello"))
	bucket.Proxy.Down()
	exitsSaying(t, stack.Run("sync"), 1, "unreachable", "a.txt")

	bucket.Proxy.Up()
	stack.Sync()
	harness.SameBytes(t, "a.txt", bucket.Get("a.txt"), []byte("hello"))
}

func TestProgressBarShowsOnlyOnATerminal(t *testing.T) {
	_, stack, held := queueHeld(t, (*harness.Stack).Up)
	const bar = "1 change, "
	if piped := stack.Run("sync", "--timeout", "600ms"); strings.Contains(piped.Stdout+piped.Stderr, bar) {
		t.Errorf("a bar in a pipe: %v", piped)
	}
	stack.Env = append(stack.Env, "PROGRAM="+harness.Binary(t, "tigrisfs"), "SETTINGS="+stack.Config)
	down := stack.Spawn(stack.Home, "script", "-qefc", `"$PROGRAM" down --config "$SETTINGS"`, os.DevNull)
	awaitOutput(t, down, bar)
	held.Remove()
	exitsSaying(t, down.Wait(), 0, "Stopped.")
}

func TestInspectShowsCachedAndDirtyRanges(t *testing.T) {
	type span struct {
		Offset, Length int64
		Status         string
	}
	type spans struct{ Cached, Dirty []span }
	bucket := harness.NewBucket(t)
	content := harness.Random(1, 1<<20)
	etag := strings.Trim(bucket.Put("deep/down/a", content.Bytes()), `"`)
	stack := newStack(t, bucket, neverDue)
	stack.Up()

	if in := stack.Inspect("deep/down/a"); in.ETag != etag || in.Size != content.Size || in.Complete || in.MtimeRemote.IsZero() {
		t.Errorf("before any read: %+v", in)
	}
	harness.FileHolds(t, stack.Path("deep/down/a"), content.Reader())
	harness.Eventually(t, "it is complete", func() bool { return stack.Inspect("deep/down/a").Complete })
	harness.FileHolds(t, stack.Inspect("deep/down/a").Container, content.Reader())

	if _, err := harness.NewHolder(t).Open(stack.Path("deep/down/a"), os.O_WRONLY).WriteAt([]byte("edit"), 1000); err != nil {
		t.Fatal(err)
	}
	got := harness.Report[spans](stack, "inspect", stack.Path("deep/down/a"))
	if !slices.Equal(got.Cached, []span{{0, content.Size, "present"}}) || !slices.Equal(got.Dirty, []span{{1000, 4, "pending"}}) {
		t.Errorf("after an edit: %+v", got)
	}
	exitsSaying(t, stack.Run("inspect", stack.Path("deep/down/a")), 0, etag, "1000-1003", "[D###")
	exitsSaying(t, stack.Run("inspect", stack.Mount), 0, "dir")
	exitsSaying(t, stack.Run("inspect", stack.Path("deep/none")), 1, "no such file")
}

// collide has another client write cut.edl while our change of it is queued.
func collide(t *testing.T, bucket *harness.Bucket, stack *harness.Stack, theirs string) {
	t.Helper()
	bucket.Put("cut.edl", []byte(theirs))
	exitsSaying(t, stack.Run("sync"), 1, "conflict", "cut.edl")
}

func TestResolveKeepsWhatWasAskedFor(t *testing.T) {
	for keep, want := range map[string][]string{"local": {"ours"}, "remote": {"theirs"}, "both": {"ours", "theirs"}} {
		t.Run(keep, func(t *testing.T) {
			bucket := harness.NewBucket(t)
			stack := newStack(t, bucket, neverDue)
			stack.Up()
			path := stack.Path("cut.edl")
			harness.WriteFile(t, path, []byte("ours"))
			stack.MustExec(stack.Home, "chmod", "750", path)
			collide(t, bucket, stack, "theirs")

			exitsSaying(t, stack.Run("conflicts"), 0, path, "changed here, changed in the bucket")
			stack.MustRun("sync", stack.Path("elsewhere"))
			stack.MustRun("conflicts", "export", path, "mine")
			harness.FileHolds(t, filepath.Join(stack.Home, "mine"), strings.NewReader("ours"))

			said := stack.MustRun("conflicts", "resolve", path, "--keep", keep).Stdout
			stack.Sync()
			var got []string
			for _, key := range bucket.Keys() {
				got = append(got, string(bucket.Get(key)))
				info, err := os.Stat(stack.Path(key))
				if err != nil || !strings.Contains(said, key) || (info.Mode() == 0o750) != (got[len(got)-1] == "ours") {
					t.Errorf("%s is %v (%v) after %q", key, info, err, said)
				}
			}
			if !slices.Equal(got, want) {
				t.Errorf("the bucket has %q, want %q", got, want)
			}
			exitsSaying(t, stack.Run("conflicts", "resolve", path, "--keep", keep), 1, "no conflict")
		})
	}
}

func TestResolveAsksBeforeZeroingMissingBytes(t *testing.T) {
	bucket := harness.NewBucket(t)
	bucket.Put("cut.edl", harness.Random(1, 1<<20).Bytes())
	stack := newStack(t, bucket, neverDue)
	stack.Up()
	path := stack.Path("cut.edl")
	stack.MustExec(stack.Mount, "sh", "-c", "printf ours >> cut.edl")
	collide(t, bucket, stack, "theirs")
	want := append(make([]byte, 1<<20), "ours"...)

	exitsSaying(t, stack.Run("conflicts", "export", path, "mine"), 0, "missing", "0-1048575")
	harness.SameBytes(t, "the export", harness.ReadFile(t, filepath.Join(stack.Home, "mine")), want)
	exitsSaying(t, stack.Run("conflicts", "resolve", path, "--keep", "local"), 1, "0-1048575", "--zero-missing")
	harness.FileHolds(t, path, strings.NewReader("theirs"))

	stack.MustRun("conflicts", "resolve", path, "--keep", "local", "--zero-missing")
	stack.Sync()
	harness.SameBytes(t, "cut.edl", bucket.Get("cut.edl"), want)
}

func TestDoctorReportsTheProvider(t *testing.T) {
	type check struct{ Name, Result, Remedy string }
	for provider, lacking := range map[proxy.Provider][]string{
		proxy.AWS:    nil,
		proxy.Google: {"conditional writes", "conditional copies", "conditional deletes", "part copy"},
	} {
		t.Run(string(provider), func(t *testing.T) {
			bucket := harness.NewBucket(t)
			bucket.Proxy.Imitate(provider)
			stack := newStack(t, bucket, harness.Set("fail_safe.disk_min_free_percent", 0), harness.Set("cache_size_gb", 0.1))
			var warned []string
			for _, c := range harness.Report[struct{ Checks []check }](stack, "doctor").Checks {
				if c.Result != "ok" && c.Remedy != "" {
					warned = append(warned, c.Name)
				}
			}
			if !slices.Equal(warned, lacking) {
				t.Errorf("warned of %q, want %q", warned, lacking)
			}
			if keys, uploads := bucket.Keys(), bucket.Uploads(); len(keys)+len(uploads) > 0 {
				t.Errorf("it left %q and %v", keys, uploads)
			}
			bucket.Proxy.Down()
			exitsSaying(t, stack.Run("doctor"), 1, "unreachable", "check the network", "hole punching")
		})
	}
}
