<?xml version="1.0" encoding="UTF-8"?>
<scenario name="A group management server, which says that a document is there">
  <recv request="SUBSCRIBE" rrs="true">
    <action>
      <ereg regexp="xcap-diff" search_in="hdr" header="Event:" check_it="true" assign_to="event"/>
      <ereg regexp="org[^&quot;]*byGroupID[^&quot;]*" search_in="body" check_it="true" assign_to="selector"/>
      <ereg regexp=".*" search_in="hdr" header="From:" assign_to="from"/>
      <ereg regexp=".*" search_in="hdr" header="To:" assign_to="to"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=gms
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:[local_ip]:[local_port]>
    Expires: 3600
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    NOTIFY [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: [$to];tag=gms
    To: [$from]
    Call-ID: [call_id]
    CSeq: 1 NOTIFY
    Max-Forwards: 70
    Contact: <sip:[local_ip]:[local_port]>
    Event: [$event]
    Subscription-State: active;expires=3600
    Content-Type: application/xcap-diff+xml
    Content-Length: [len]

    <xcap-diff xmlns="urn:ietf:params:xml:ns:xcap-diff" xcap-root="http://gms.example.org/">
    <document new-etag="1" sel="[$selector]"/>
    </xcap-diff>
  ]]></send>
  <recv response="200"/>
</scenario>
