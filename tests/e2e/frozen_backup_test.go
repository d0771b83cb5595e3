package e2e

import (
	"archive/tar"
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tigrisfs/libs/cachedir"
	"tigrisfs/tests/harness"
	"tigrisfs/tests/proxy"
)

var release = flag.String("release", "", "first freeze a backup and caches into testdata under this `name`, if there are none")

// backupSides is what lies in an archive beside its backup.
type backupSides struct {
	frozenSides
	// Attributes is what attributesScript printed.
	Attributes string
}

const attributesScript = "stat -c '%n %a %Y' new attributes; stat -c '%n %a' empty; readlink link"

// numberedPages compresses well, and yet shows a page that is out of place.
func numberedPages(size int) string {
	var text strings.Builder
	for page := range size / (4 * kib) {
		text.WriteString(strings.Repeat(fmt.Sprintf("%07d\n", page), 4*kib/8))
	}
	return text.String()
}

// freezeBackup archives a backup, byte for byte, that has every kind of work pending.
func freezeBackup(t *testing.T, archive string) {
	r, prefix := freezingRig(t)
	base := numberedPages(6 * mib)
	sides := backupSides{frozenSides: frozenSides{
		Bucket: contents{
			"clean": "cached", "edited": base, "renamed": "moves", "dir/file": "moves too", "deleted": "goes",
			"attributes": "stays", "conflict": "base",
		},
		Cached:    []string{"clean"},
		Conflicts: contents{"conflict": "base+ours"},
	}}
	for key, content := range sides.Bucket {
		r.bucket.Put(prefix+key, []byte(content))
	}
	r.Up()
	r.sh("printf +ours >>conflict")
	sides.Bucket["conflict"] = "theirs"
	r.caches("conflict")
	r.bucket.Put(prefix+"conflict", []byte("theirs"))
	r.conflictsAt("conflict")

	r.caches("clean")
	file := r.open("edited", os.O_RDONLY)
	r.readsAt(file, base, 5*mib, 4*kib)
	r.check(file.Close())
	edited := r.patch("edited", []byte(base), 5*mib+10, []byte("in cached bytes"))
	edited = r.patch("edited", edited, mib+10, []byte("in a hole"))
	r.write("new", []byte(numberedPages(300*kib)))
	r.sh(`mv renamed new-name; mv dir new-dir; rm deleted; mkdir -m 750 empty; ln -s clean link
		chmod 640 new; chmod 700 attributes; touch -d @1234567890 new attributes`)
	sides.Attributes = r.sh(attributesScript)
	sides.Mount = contents{
		"clean": "cached", "edited": string(edited), "new": numberedPages(300 * kib), "new-name": "moves", "new-dir/file": "moves too",
		"attributes": "stays", "conflict": "theirs", "link": "cached",
	}
	r.backup("backup.tar", "--include-blob-cache")
	if entry := r.Inspect("edited"); entry.Complete || len(entry.Cached) == 0 || len(entry.Dirty) != 2 {
		t.Fatalf("the edited file is not partly cached: %+v", entry)
	}
	text, err := json.Marshal(sides)
	r.check(err)
	harness.WriteFile(t, filepath.Join(r.Home, "sides.json"), text)
	r.pack(archive, r.Home, "sides.json", "backup.tar")
}

// readdress makes a backup one of this rig's bucket, since the port that it was
// made on may be taken. Only the identity changes, and with it two checksums.
func (r *mountRig) readdress(path string) {
	in := tar.NewReader(bytes.NewReader(harness.ReadFile(r.t, path)))
	var (
		whole        bytes.Buffer
		old, present cachedir.Identity
		sums         []string // pairs of an old and a new one
	)
	r.check(json.Unmarshal([]byte(r.identity()), &present))
	out := tar.NewWriter(&whole)
	for {
		header, err := in.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		r.check(err)
		was, err := io.ReadAll(in)
		r.check(err)
		data := string(was)
		switch header.Name {
		case "manifest.json":
			r.check(json.Unmarshal(was, &old))
			data = strings.NewReplacer(old.Endpoint, present.Endpoint, old.Bucket, present.Bucket, old.Prefix, present.Prefix).Replace(data)
		case "index.db":
			text, err := json.Marshal(old)
			r.check(err)
			data = strings.ReplaceAll(data, string(text), fmt.Sprintf("%-*s", len(text), r.identity()))
		case "SHA256SUMS":
			data = strings.NewReplacer(sums...).Replace(data)
		}
		sums = append(sums, fmt.Sprintf("%x", sha256.Sum256(was)), fmt.Sprintf("%x", sha256.Sum256([]byte(data))))
		header.Size = int64(len(data))
		r.check(out.WriteHeader(header))
		r.check(errorOf(io.WriteString(out, data)))
	}
	r.check(out.Close())
	harness.WriteFile(r.t, path, whole.Bytes())
}

// freezeRelease adds a release's backup, and a cache for each of two providers whose quirks differ most from AWS's.
func freezeRelease(t *testing.T, name string) {
	if archive := frozenPath(t, "backup-"+name); absent(archive) {
		freezeBackup(t, archive)
	}
	for _, provider := range []proxy.Provider{proxy.Tigris, proxy.Google} {
		if archive := frozenPath(t, "cache-"+name+"-"+strings.ToLower(string(provider))); absent(archive) {
			freezeCache(t, archive, provider)
		}
	}
}

func absent(path string) bool {
	_, err := os.Stat(path)
	return errors.Is(err, os.ErrNotExist)
}

func TestFrozenBackupsRestoreAndDrain(t *testing.T) {
	if *release != "" { // before any parallel test looks for them
		freezeRelease(t, *release)
	}
	t.Parallel()
	archives, _ := filepath.Glob(frozenPath(t, "backup-*"))
	if len(archives) == 0 {
		t.Fatal("testdata has no backup; docs/compatibility.md says how to make one")
	}
	for _, archive := range archives {
		t.Run(filepath.Base(archive), func(t *testing.T) {
			t.Parallel()
			r := stoppedRig(t, neverDue)
			r.MustExec(r.Home, "tar", "--no-same-owner", "-xzf", archive)
			var sides backupSides
			r.check(json.Unmarshal(harness.ReadFile(t, filepath.Join(r.Home, "sides.json")), &sides))
			for key, content := range sides.Bucket {
				r.bucket.Put(key, []byte(content))
			}
			r.readdress(filepath.Join(r.Home, "backup.tar"))
			r.MustRun("restore", "backup.tar")
			r.checkFinds("")

			r.Up()
			r.prints(attributesScript, sides.Attributes)
			// The edited file is not read yet, so that its upload has to do without its holes.
			for _, name := range sides.Cached {
				r.reads(name, sides.Mount[name])
				r.sentNo(proxy.On(proxy.Get).Where(func(q proxy.Request) bool { return q.Key == name }))
			}
			r.conflictsAt(slices.Sorted(maps.Keys(sides.Conflicts))...)
			r.shows(sides.Mount)
			for name, local := range sides.Conflicts {
				r.MustRun("conflicts", "resolve", r.Path(name), "--keep", "local")
				sides.Mount[name] = local
			}
			r.settled()
			objects := maps.Clone(sides.Mount)
			objects["link"] = ""
			r.same("the bucket", r.bucket.Files(), objects)
			r.forget()
			r.shows(sides.Mount)
			r.prints(attributesScript, sides.Attributes)
		})
	}
}
