import json,os
P=dict(cuts=1,alt=2,extra=0.2,near=0.05,nearf=0.1,ls=0.7,mild=1.0,root=10,most=60000,leak=0.02,per=2,pair=1,env=24)|json.loads(os.environ.get('TUNE','{}'))
