package e2e

import (
	"bytes"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"tigrisfs/tests/harness"
	"tigrisfs/tests/proxy"
)

var (
	secretTags     = proxy.Properties{Tags: map[string]string{"a": "b"}}
	notImplemented = proxy.Refuse(http.StatusNotImplemented, "NotImplemented")
)

func withACL(q proxy.Request) bool { return q.Header.Get("X-Amz-Acl") != "" }

// mountSecret mounts a public bucket with one private object, and has the provider probed.
func mountSecret(t *testing.T, provider proxy.Provider) *mountRig {
	t.Helper()
	bucket := server{provider: provider, setup: proxy.Setup{Properties: true, DefaultACL: "public-read"}}.bucketWith(t, contents{"secret": "s", "other": "o"})
	bucket.Proxy.SetProperties("secret", secretTags)
	r := mountBucket(t, bucket)
	r.write("first", nil)
	r.SyncAndProbe()
	return r
}

func TestPrivateObjectInAPublicBucketStaysPrivate(t *testing.T) {
	type change struct {
		script string
		match  proxy.Match
		fault  proxy.Fault
	}
	inEachCase(t, map[string]change{
		"saved by a rename":       {script: "sed -i s/s/t/ secret"},
		"saved with a backup":     {script: "sed -i.orig s/s/t/ secret"},
		"moved aside, made anew":  {script: "mv secret secret~; printf new > secret"},
		"one write is denied":     {"printf x >> secret", proxy.On(proxy.Put).Key("secret").Times(1), accessDenied},
		"three writes are denied": {"printf x >> secret", proxy.On(proxy.Put).Key("secret").Times(3), accessDenied},
		"the key service throttles": {
			"printf x >> secret", proxy.On(proxy.Put).Key("secret").Times(2), proxy.Refuse(http.StatusBadRequest, "KMS.ThrottlingException"),
		},
		"one read of the tags is denied": {"printf x >> secret", proxy.On(proxy.GetTags).Key("secret").Times(1), accessDenied},
		"one read of an ACL is unknown":  {"printf x >> secret", proxy.On(proxy.GetACL).Key("other").Times(1), notImplemented},
		"another's ACL is not taken":     {"printf x >> secret", proxy.On(proxy.Copy).Key("other").Where(withACL), notImplemented},
		"another's ACL is rejected": {
			"printf x >> secret", proxy.On(proxy.GetACL, proxy.GetTags).Key("other"), proxy.Refuse(http.StatusBadRequest, "InvalidRequest"),
		},
	}, func(t *testing.T, c change) {
		r := mountSecret(t, proxy.Tigris)
		if c.fault != nil {
			r.proxy.Add(c.match, c.fault)
		}
		r.sh("touch other")
		r.Sync()
		r.sh(c.script)
		r.Sync()
		r.hasProperties("secret", secretTags)
	})
}

func TestSaveThroughAnUploadedFileOpensNothing(t *testing.T) {
	t.Parallel()
	r := mountSecret(t, proxy.AWS)
	shared := proxy.Properties{Grants: []proxy.Grant{{Grantee: "colleague", Permission: "READ"}}}
	r.proxy.SetProperties("secret", shared)
	r.write("draft", []byte("new"))
	r.Sync()
	r.sh("mv draft secret")
	r.Sync()
	r.hasProperties("secret", shared)
}

func TestSaveThroughAnUploadedFileTakesNoWiderACL(t *testing.T) {
	t.Parallel()
	r := mountBucket(t, server{setup: withProperties}.bucketWith(t, contents{"page": "p"}))
	r.write("draft", []byte("new"))
	r.Sync()
	members := proxy.Properties{Grants: []proxy.Grant{{Grantee: proxy.AuthenticatedUsers, Permission: "READ"}}}
	r.proxy.SetProperties("draft", members)
	r.proxy.SetProperties("page", proxy.Properties{Grants: readByAll})
	r.sh("mv draft page")
	r.Sync()
	r.hasProperties("page", members)
}

func TestSavedFileKeepsItsGuardsThroughRenames(t *testing.T) {
	type change struct {
		script string
		// tagged has the tag that each key is to end with.
		tagged map[string]string
	}
	const vim = "vim() { mv $1 $1~; echo new > $1; rm $1~; }; "
	inEachCase(t, map[string]change{
		"saved, moved":           {"sed -i s/a/x/ d/a; mv d/a moved", map[string]string{"moved": "a"}},
		"moved, saved":           {"mv d/a moved; sed -i s/a/x/ moved", map[string]string{"moved": "a"}},
		"saved, folder moved":    {"sed -i s/a/x/ d/a; vim d/b; mv d e", map[string]string{"e/a": "a", "e/b": "b"}},
		"folder moved, saved":    {"mv d e; sed -i s/a/x/ e/a; vim e/b", map[string]string{"e/a": "a", "e/b": "b"}},
		"saved at each name":     {"vim d/a; mv d/a x; vim x; mv x y; sed -i s/n/m/ y", map[string]string{"y": "a"}},
		"two backups":            {"sed -i.orig s/a/x/ d/a; sed -i.orig s/x/y/ d/a", map[string]string{"d/a": "a", "d/a.orig": "a"}},
		"its name goes on":       {"sed -i s/a/x/ d/a; mv d/a x; mv d/b d/a", map[string]string{"x": "a", "d/a": "b"}},
		"two moved aside":        {"mv d/a a~; mv d/b b~; echo 1 > d/a; echo 2 > d/b; mv d e", map[string]string{"e/a": "a", "e/b": "b"}},
		"over another":           {"sed -i s/a/x/ d/a; mv d/a d/b; mv d e", map[string]string{"e/b": "a"}},
		"swapped":                {"sed -i s/./x/ d/a d/b; mv d/a t; mv d/b d/a; mv t d/b", map[string]string{"d/a": "b", "d/b": "a"}},
		"in its folder's place":  {"sed -i s/a/x/ d/a; mv d/a x; rm -r d; mv x d", map[string]string{"d": "a"}},
		"in a folder, same name": {"sed -i s/a/x/ d/a; mv d/a x; mkdir d/a; mv x d/a/x", map[string]string{"d/a/x": "a"}},
	}, func(t *testing.T, c change) {
		tagged := func(tag string) proxy.Properties { return proxy.Properties{Tags: map[string]string{"was": tag}} }
		public := server{provider: proxy.Tigris, setup: proxy.Setup{Properties: true, DefaultACL: "public-read"}}
		bucket := public.bucketWith(t, contents{"d/a": "a", "d/b": "b"})
		bucket.Proxy.SetProperties("d/a", tagged("a"))
		bucket.Proxy.SetProperties("d/b", tagged("b"))
		r := mountBucket(t, bucket)
		r.sh(vim + c.script)
		r.DownNow()
		r.Up()
		r.Sync()
		for key, tag := range c.tagged {
			r.hasProperties(key, tagged(tag))
			if got, want := r.bucket.Get(key), harness.ReadFile(t, r.Path(key)); !bytes.Equal(got, want) {
				t.Errorf("the bucket has %q at %s, and the mount %q", got, key, want)
			}
		}
	})
}

func TestSavedFileIsPublicOnlyIfItIsThePublicOne(t *testing.T) {
	type change struct {
		script, key string
		// rival is a key that another client then publishes.
		rival  string
		public bool
	}
	inEachCase(t, map[string]change{
		"saved, moved":           {script: "sed -i s/p/x/ d/page; mv d/page x", key: "x", public: true},
		"made anew, folder goes": {script: "rm d/page; echo x > d/page; mv d e", key: "e/page", public: true},
		"its name was borrowed":  {script: "mv d/page old; echo x > d/page; mv d/page diary; sed -i s/x/y/ diary", key: "diary"},
		"saved, over a secret":   {script: "sed -i s/p/x/ d/page; mv d/page d/secret; mv d e", key: "e/secret"},
		"saved, after a secret":  {script: "sed -i s/p/x/ d/page; rm d/secret; mv d/page d/secret; mv d e", key: "e/secret"},
		"a secret, over it":      {script: "sed -i s/s/x/ d/secret; mv d/secret d/page", key: "d/page"},
		"another client's ACL":   {script: "sed -i s/s/x/ d/secret; mv d/secret x", key: "x", rival: "d/secret"},
	}, func(t *testing.T, c change) {
		r := mountBucket(t, server{setup: withProperties}.bucketWith(t, contents{"d/page": "p", "d/secret": "s"}))
		public := proxy.Properties{Grants: readByAll}
		r.proxy.SetProperties("d/page", public)
		r.sh(c.script)
		if c.rival == "" {
			r.Sync()
		} else {
			r.bucket.Put(c.rival, []byte("theirs"))
			r.proxy.SetProperties(c.rival, public)
			exitsSaying(t, r.Run("sync"), 1, "conflict")
			r.logged("written as private")
		}
		if _, there := r.bucket.Head(c.key); !there {
			t.Fatalf("the bucket has only %q", r.bucket.Keys())
		}
		if !c.public {
			public = proxy.Properties{}
		}
		r.hasProperties(c.key, public)
	})
}

func TestSavedFileThatTakesASecondPlaceIsPrivateAndSaysSo(t *testing.T) {
	t.Parallel()
	r := mountBucket(t, server{setup: withProperties}.bucketWith(t, nil))
	tags := func(was string) map[string]string { return map[string]string{"was": was} }
	for i, c := range []struct{ script, key, tagsOf string }{
		{"sed -i s/./x/ own; mv own page", "page", "own"},
		{"sed -i s/./x/ own; mv own page; mv page x", "x", "own"},
		// From here on, own may be a file with a backup as well as a temporary name that is used again.
		{"sed -i.orig s/./x/ own; mv own page", "page", "page"},
		{"sed -i.orig s/./x/ own; mv page old; mv own page", "page", "page"},
		{"rm own; echo x > own; mv own page; mkdir d; mv page d", "d/page", "page"},
	} {
		dir := fmt.Sprintf("%d/", i)
		r.sh("mkdir " + dir + "; cd " + dir + "; echo o > own; echo p > page")
		r.Sync()
		r.proxy.SetProperties(dir+"own", proxy.Properties{Tags: tags("own")})
		r.proxy.SetProperties(dir+"page", proxy.Properties{Tags: tags("page"), Grants: readByAll})
		r.sh("cd " + dir + "; " + c.script)
		r.Sync()
		r.hasProperties(dir+c.key, proxy.Properties{Tags: tags(c.tagsOf)})
		if warnings := strings.Count(r.Log(harness.Uploader), "the place of two objects"); warnings != i+1 {
			t.Errorf("%s: %d warnings so far, want %d", c.script, warnings, i+1)
		}
	}
}

func TestRejectedACLIsNotLostInSilence(t *testing.T) {
	t.Parallel()
	r := mountSecret(t, proxy.Tigris)
	r.proxy.Add(proxy.On(proxy.Put).Key("secret").Where(withACL), proxy.Refuse(http.StatusBadRequest, "InvalidRequest"))
	r.sh("printf x >> secret")
	r.Sync()
	r.explains(harness.Uploader, "default ACL")
}

func TestTagsThatCannotBeSetHoldUpNoUpload(t *testing.T) {
	inEachCase(t, map[string]proxy.Fault{
		"a bare 501":    proxy.Answer(http.StatusNotImplemented, http.Header{"X-Amz-Request-Id": {"1"}}, ""),
		"a lasting 500": proxy.Refuse(http.StatusInternalServerError, "InternalError"),
	}, func(t *testing.T, fault proxy.Fault) {
		bucket := server{setup: withProperties}.bucketWith(t, contents{"f": "f"})
		bucket.Proxy.SetProperties("f", secretTags)
		r := mountBucket(t, bucket, harness.Set("upload.connect_timeout_sec", 2))
		r.proxy.Add(proxy.On(proxy.Copy).Key("g"), proxy.After(func(proxy.Request, int) { r.proxy.SetProperties("g", proxy.Properties{}) }))
		r.proxy.Add(proxy.On(proxy.PutTags), fault)
		r.sh("mv f g")
		r.delivers(contents{"g": "f"})
		r.explains(harness.Uploader, "lost its tags")
	})
}

func TestLostReplyDoesNotHideALostACL(t *testing.T) {
	t.Parallel()
	r := mountSecret(t, proxy.AWS)
	puts := proxy.On(proxy.Put).Key("secret")
	r.proxy.Add(puts.Where(withACL), accessDenied)
	r.proxy.Add(puts.Where(func(q proxy.Request) bool { return !withACL(q) }).Times(1), proxy.LoseReply())
	r.sh("printf x >> secret")
	r.Sync()
	r.explains(harness.Uploader, "default ACL")
}

func TestResolvingSaysWhenGuardsAreNotKept(t *testing.T) {
	t.Parallel()
	cases := []struct {
		// from is changed by script, and is then at path. Another client writes rival, or else deletes from.
		from, script, path, rival, keep string
	}{
		{"a", "printf x >> a", "a", "a", "both"},
		{"b", "printf x >> b", "b", "b", "local"},
		{"c", "printf x >> c", "c", "", "local"},
		{"d", "sed -i s/d/x/ d; mv d d2", "d2", "d2", "local"},
		{"e", "printf x >> e", "e", "e", "remote"},
	}
	r := mountBucket(t, server{setup: withProperties}.bucketWith(t, contents{"a": "a", "b": "b", "c": "c", "d": "d", "e": "e"}))
	for _, c := range cases {
		r.proxy.SetProperties(c.from, secretTags)
		r.sh("cat " + c.from + "; " + c.script)
		if c.rival == "" {
			r.bucket.Delete(c.from)
		} else {
			r.bucket.Put(c.rival, []byte("theirs"))
		}
	}
	exitsSaying(t, r.Run("sync"), 1, "conflict")
	for _, c := range cases {
		result := r.MustRun("conflicts", "resolve", r.Path(c.path), "--keep", c.keep)
		if writes := c.keep != "remote"; strings.Contains(result.Stderr, "ACL") != writes {
			t.Errorf("after %q, --keep %s says %q; a word on the ACL wanted: %t", c.script, c.keep, result.Stderr, writes)
		}
	}
}

func TestTagsAreSetThoughTheMounterRecordsTheUpload(t *testing.T) {
	t.Parallel()
	bucket := server{setup: withProperties}.bucketWith(t, contents{"f": noise(1, 2*onePart+1)})
	bucket.Proxy.SetProperties("f", secretTags)
	r := mountBucket(t, bucket)
	r.proxy.Add(proxy.On(proxy.CompleteUpload).Key("f"), proxy.After(func(proxy.Request, int) { r.proxy.SetProperties("f", proxy.Properties{}) }))
	failing := r.proxy.Add(proxy.On(proxy.PutTags), proxy.Refuse(http.StatusInternalServerError, "InternalError"))
	r.sh("printf y >> f")
	sync := r.Start("sync")
	r.logged("may lack its tags")
	r.sh("head -c1 f") // which finds the old object gone, and the new one ours
	exitsSaying(t, sync.Wait(), 0)
	failing.Remove()
	harness.Eventually(t, "the object has its tags", func() bool { return len(r.proxy.Properties("f").Tags) > 0 })
}

func TestChangesUploadToServersWithOddAnswers(t *testing.T) {
	stamped := http.Header{"X-Amz-Request-Id": {"1"}}
	conditional := proxy.On(proxy.Put, proxy.Copy, proxy.Delete).Where(func(q proxy.Request) bool { return q.IfMatch != "" || q.IfNoneMatch != "" })
	inEachCase(t, map[string]server{
		"a stub for ACLs":          {match: proxy.On(proxy.GetACL), fault: proxy.Answer(http.StatusNoContent, stamped, "")},
		"no route to ACLs":         {match: proxy.On(proxy.GetACL), fault: impostors["404 page not found"]},
		"no key for tags":          {match: proxy.On(proxy.GetTags), fault: proxy.Refuse(http.StatusNotFound, "NoSuchKey")},
		"a bare 501 to conditions": {match: conditional, fault: proxy.Answer(http.StatusNotImplemented, stamped, "")},
		"a bare 501 to copies":     {match: proxy.On(proxy.Copy), fault: proxy.Answer(http.StatusNotImplemented, stamped, "")},
		"no request IDs": {match: proxy.On(), fault: proxy.Rewrite(func(_ proxy.Request, reply *proxy.Reply) {
			reply.Header.Del("X-Amz-Request-Id")
			reply.Header.Del("X-Amz-Id-2")
		})},
	}, func(t *testing.T, s server) {
		r := mountBucket(t, s.bucketWith(t, contents{"a": "a", "b": "b", "c": "c"}), harness.Set("upload.connect_timeout_sec", 2))
		r.sh("printf n > new; printf x >> a; mv b moved; rm c")
		r.delivers(contents{"new": "n", "a": "ax", "moved": "b"})
	})
}

func TestSyncAsksAgainAfterAMaintenancePage(t *testing.T) {
	t.Parallel()
	r := mountWith(t, contents{"a": "a", "b": "b"}, harness.Set("upload.connect_timeout_sec", 4))
	r.sh("ls -l; printf 1 > one; printf 2 > two")
	page := r.proxy.Add(proxy.On(), proxy.Answer(http.StatusServiceUnavailable, http.Header{"Retry-After": {"3600"}}, signInPage))
	exitsSaying(t, r.Exec(r.Mount, "cat", "a", "b"), 1)
	exitsSaying(t, r.Run("sync", "--timeout", "1s"), 1)
	page.Remove()
	r.delivers(contents{"a": "a", "b": "b", "one": "1", "two": "2"})
}

func TestProbeThatCannotListVersionsRunsOnce(t *testing.T) {
	t.Parallel()
	versions := proxy.On().Where(func(q proxy.Request) bool { return q.Query.Has("versions") })
	s := server{setup: proxy.Setup{Properties: true, Versioned: true}, match: versions, fault: proxy.Answer(http.StatusNotImplemented, nil, "")}
	r := mountBucket(t, s.bucketWith(t, nil), harness.Set("fail_safe.disk_min_free_percent", 0), harness.Set("cache_size_gb", 0.1))
	r.write("f", nil)
	r.SyncAndProbe()
	r.proxy.Reset()
	r.forget()
	r.write("g", nil)
	r.SyncAndProbe()
	r.sentNo(probes(proxy.Writes()...))

	r.proxy.Add(proxy.On(proxy.Writes()...), accessDenied)
	exitsSaying(t, r.Run("doctor"), 1, "may write")
}
